package awefs.daemon.replica;

import awefs.common.config.Credentials;
import awefs.common.config.NodeConfig;
import awefs.common.config.NodeStore;
import awefs.common.env.Environment;
import awefs.common.env.Pool;
import awefs.common.rpc.AccessPolicy;
import awefs.common.rpc.RpcServer;
import awefs.common.rpc.Service;
import awefs.daemon.Daemon;
import java.util.function.UnaryOperator;

/** A running metadata replica. */
public final class MetaDaemon implements Daemon {
    private final NodeStore claim;
    private final Pool notices;
    private final MetaService service;
    private final RpcServer server;

    private MetaDaemon(NodeStore claim, Pool notices, MetaService service, RpcServer server) {
        this.notices = notices;
        this.claim = claim;
        this.service = service;
        this.server = server;
    }

    /** Starts a replica whose requests pass through {@code front} first. */
    public static MetaDaemon start(
            Environment env, NodeConfig config, RaftSettings settings, UnaryOperator<Service> front) {
        Credentials credentials = config.readCredentials();

        NodeStore claim = NodeStore.open(env, config);
        Pool notices = env.newPool("notices", 1);
        AccessPolicy policy = new AccessPolicy(claim, credentials, MetaService::asReadOnly);
        MetaService service = new MetaService(env, config, claim, settings, policy::isRevoked);
        try {
            config.requireFreePorts();
            service.start();
            return new MetaDaemon(
                    claim,
                    notices,
                    service,
                    RpcServer.start(
                            config.listen().toBind(),
                            credentials,
                            policy,
                            front.apply(policy.inFrontOf(service, notices))));
        } catch (RuntimeException e) {
            service.close();
            claim.close();
            throw e;
        }
    }

    @Override
    public void close() {
        server.close();
        notices.finish();
        service.close();
        claim.close();
    }
}
