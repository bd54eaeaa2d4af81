package awefs.datanode;

import awefs.config.identity.Credentials;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.config.text.FormatVersion;
import awefs.daemon.Daemon;
import awefs.env.Pool;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.RpcServer;
import awefs.protocol.rpc.Service;
import java.util.function.UnaryOperator;

/** A running data node. */
public final class DataDaemon implements Daemon {
    private final NodeStore nodeStore;
    private final Pool notices;
    private final StoreSupervisor store;
    private final RpcServer server;

    private DataDaemon(NodeStore nodeStore, Pool notices, StoreSupervisor store, RpcServer server) {
        this.notices = notices;
        this.nodeStore = nodeStore;
        this.store = store;
        this.server = server;
    }

    /** Starts a node whose requests pass through {@code interceptor} first. */
    public static DataDaemon start(StoreResources shared, NodeConfig config, UnaryOperator<Service> interceptor) {
        Credentials credentials = config.readCredentials();
        NodeStore nodeStore = NodeStore.open(shared.env(), config);
        Pool notices = shared.env().newPool("notices", 1);
        StoreSupervisor store = null;
        try {
            config.requireFreePorts();
            // The stamp comes first, so that no older program opens what this one has written.
            nodeStore.raiseFormat(FormatVersion.LATEST);
            store = new StoreSupervisor(shared, nodeStore, config.capacityBytes());

            AccessPolicy policy = new AccessPolicy(nodeStore, credentials, DataService::asReadOnly);
            return new DataDaemon(
                    nodeStore,
                    notices,
                    store,
                    RpcServer.start(
                            config.listen().toBind(),
                            credentials,
                            policy,
                            interceptor.apply(policy.inFrontOf(new DataService(store), notices))));
        } catch (RuntimeException e) {
            if (store != null) {
                store.close();
            }
            nodeStore.close();
            throw e;
        }
    }

    @Override
    public void close() {
        server.close();
        notices.finish();
        store.close();
        nodeStore.close();
    }
}
