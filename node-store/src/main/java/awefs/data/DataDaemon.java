package awefs.data;

import awefs.config.Credentials;
import awefs.config.NodeConfig;
import awefs.config.NodeStore;
import awefs.rpc.AccessPolicy;
import awefs.rpc.Daemon;
import awefs.rpc.RpcServer;
import awefs.rpc.Service;
import java.util.function.UnaryOperator;

/** A running data node. */
public final class DataDaemon implements Daemon {
    private final NodeStore claim;
    private final StoreSupervisor store;
    private final RpcServer server;

    private DataDaemon(NodeStore claim, StoreSupervisor store, RpcServer server) {
        this.claim = claim;
        this.store = store;
        this.server = server;
    }

    /** Starts a node whose requests pass through {@code front} first. */
    public static DataDaemon start(NodeConfig config, UnaryOperator<Service> front) {
        Credentials credentials = config.readCredentials();
        NodeStore claim = NodeStore.open(config);
        StoreSupervisor store = null;
        try {
            config.requireFreePorts();
            store = new StoreSupervisor(claim, config.capacityBytes());
            AccessPolicy policy = new AccessPolicy(claim, credentials);
            return new DataDaemon(
                    claim,
                    store,
                    RpcServer.start(
                            config.listen(),
                            credentials,
                            policy,
                            front.apply(policy.inFrontOf(new DataService(store, claim)))));
        } catch (RuntimeException e) {
            if (store != null) {
                store.close();
            }
            claim.close();
            throw e;
        }
    }

    @Override
    public void close() {
        server.close();
        store.close();
        claim.close();
    }
}
