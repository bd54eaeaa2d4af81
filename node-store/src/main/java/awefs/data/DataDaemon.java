package awefs.data;

import awefs.config.Credentials;
import awefs.config.NodeConfig;
import awefs.config.NodeStore;
import awefs.rpc.Daemon;
import awefs.rpc.Revocations;
import awefs.rpc.RpcServer;
import awefs.rpc.Service;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;

/** A running data node. */
public final class DataDaemon implements Daemon {
    private final NodeStore claim;
    private final FragmentStore store;
    private final RpcServer server;

    private DataDaemon(NodeStore claim, FragmentStore store, RpcServer server) {
        this.claim = claim;
        this.store = store;
        this.server = server;
    }

    /** Starts a node whose requests pass through {@code front} first. */
    public static DataDaemon start(NodeConfig config, UnaryOperator<Service> front) {
        Credentials credentials = config.readCredentials();
        NodeStore claim = NodeStore.open(config);
        FragmentStore store = null;
        try {
            config.requireFreePorts();
            store = FragmentStore.open(claim.directory(), config.capacityBytes());
            return new DataDaemon(
                    claim,
                    store,
                    RpcServer.start(
                            config.listen(),
                            credentials,
                            new Revocations(claim.directory(), credentials),
                            front.apply(new DataService(store, claim.incarnation()))));
        } catch (RuntimeException e) {
            if (store != null) {
                store.close();
            }
            claim.close();
            throw e;
        }
    }

    /** A data node whose disk fails goes on serving what it still can. */
    @Override
    public CompletableFuture<String> failure() {
        return new CompletableFuture<>();
    }

    @Override
    public void close() {
        server.close();
        store.close();
        claim.close();
    }
}
