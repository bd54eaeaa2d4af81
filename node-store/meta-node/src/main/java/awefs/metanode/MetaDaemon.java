package awefs.metanode;

import awefs.config.identity.ClientsKey;
import awefs.config.identity.Credentials;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.daemon.Daemon;
import awefs.env.Environment;
import awefs.env.InlinePool;
import awefs.env.Pool;
import awefs.metanode.raft.RaftSettings;
import awefs.metanode.raft.ReplicaSupervisor;
import awefs.metanode.service.MetaService;
import awefs.metanode.service.ReplicaProtocol;
import awefs.metanode.service.TrustedProtocol;
import awefs.metanode.service.VotingProtocol;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.RpcServer;
import awefs.protocol.rpc.Service;
import java.util.function.UnaryOperator;

/** A running metadata replica. */
public final class MetaDaemon implements Daemon {
    private static final int QUERY_THREADS = 4;

    private final NodeStore nodeStore;
    private final Pool notices;
    private final InlinePool workers;
    private final ReplicaSupervisor supervisor;
    private final RpcServer server;

    private MetaDaemon(
            NodeStore nodeStore, Pool notices, InlinePool workers, ReplicaSupervisor supervisor, RpcServer server) {
        this.notices = notices;
        this.nodeStore = nodeStore;
        this.workers = workers;
        this.supervisor = supervisor;
        this.server = server;
    }

    /** Starts a replica whose requests pass through {@code interceptor} first. */
    public static MetaDaemon start(
            Environment env, NodeConfig config, RaftSettings settings, UnaryOperator<Service> interceptor) {
        Credentials credentials = config.readCredentials();
        NodeStore nodeStore = NodeStore.open(env, config);
        Pool notices = env.newPool("notices", 1);
        InlinePool workers = new InlinePool(env, env.newPool("query", QUERY_THREADS));
        AccessPolicy policy = new AccessPolicy(nodeStore, credentials, MetaService::asReadOnly);
        ClientsKey.Public sharedKey = config.clientsKey();
        ReplicaProtocol protocol = sharedKey == null
                ? new TrustedProtocol()
                : new VotingProtocol(env, workers, sharedKey, credentials.ca());
        ReplicaSupervisor supervisor =
                new ReplicaSupervisor(env, config, nodeStore, settings, policy::isRevoked, protocol);
        try {
            config.requireFreePorts();
            supervisor.start();
            Service service = policy.inFrontOf(new MetaService(env, supervisor, protocol, workers), notices);
            return new MetaDaemon(
                    nodeStore,
                    notices,
                    workers,
                    supervisor,
                    RpcServer.start(config.listen().toBind(), credentials, policy, interceptor.apply(service)));
        } catch (RuntimeException e) {
            workers.finish();
            supervisor.close();
            nodeStore.close();
            throw e;
        }
    }

    @Override
    public void close() {
        server.close();
        notices.finish();
        workers.finish();
        supervisor.close();
        nodeStore.close();
    }
}
