package awefs.daemon.data;

import awefs.common.config.Credentials;
import awefs.common.config.FormatVersion;
import awefs.common.config.NodeConfig;
import awefs.common.config.NodeStore;
import awefs.common.env.Pool;
import awefs.common.rpc.AccessPolicy;
import awefs.common.rpc.RpcServer;
import awefs.common.rpc.Service;
import awefs.daemon.Daemon;
import java.util.function.UnaryOperator;

/** A running data node. */
public final class DataDaemon implements Daemon {
    private final NodeStore claim;
    private final Pool notices;
    private final StoreSupervisor store;
    private final RpcServer server;

    private DataDaemon(NodeStore claim, Pool notices, StoreSupervisor store, RpcServer server) {
        this.notices = notices;
        this.claim = claim;
        this.store = store;
        this.server = server;
    }

    /** Starts a node whose requests pass through {@code front} first. */
    public static DataDaemon start(StoreResources shared, NodeConfig config, UnaryOperator<Service> front) {
        Credentials credentials = config.readCredentials();
        NodeStore claim = NodeStore.open(shared.env(), config);
        Pool notices = shared.env().newPool("notices", 1);
        StoreSupervisor store = null;
        try {
            config.requireFreePorts();
            // The stamp comes first, so that no older program opens what this one has written.
            claim.raiseFormat(FormatVersion.LATEST);
            store = new StoreSupervisor(shared, claim, config.capacityBytes());

            AccessPolicy policy = new AccessPolicy(claim, credentials, DataService::asReadOnly);
            return new DataDaemon(
                    claim,
                    notices,
                    store,
                    RpcServer.start(
                            config.listen().toBind(),
                            credentials,
                            policy,
                            front.apply(policy.inFrontOf(new DataService(store), notices))));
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
        notices.finish();
        store.close();
        claim.close();
    }
}
