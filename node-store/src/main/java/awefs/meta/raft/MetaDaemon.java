package awefs.meta.raft;

import awefs.config.Credentials;
import awefs.config.NodeConfig;
import awefs.config.NodeStore;
import awefs.rpc.AccessPolicy;
import awefs.rpc.Daemon;
import awefs.rpc.RpcServer;
import awefs.rpc.Service;
import java.util.function.UnaryOperator;

/** A running metadata replica. */
public final class MetaDaemon implements Daemon {
    private final NodeStore claim;
    private final MetaService service;
    private final RpcServer server;

    private MetaDaemon(NodeStore claim, MetaService service, RpcServer server) {
        this.claim = claim;
        this.service = service;
        this.server = server;
    }

    /** Starts a replica whose requests pass through {@code front} first. */
    public static MetaDaemon start(NodeConfig config, RaftSettings settings, UnaryOperator<Service> front) {
        Credentials credentials = config.readCredentials();

        NodeStore claim = NodeStore.open(config);
        AccessPolicy policy = new AccessPolicy(claim, credentials);
        MetaService service = new MetaService(config, claim, settings, policy::isRevoked);
        try {
            config.requireFreePorts();
            service.start();
            return new MetaDaemon(
                    claim,
                    service,
                    RpcServer.start(config.listen(), credentials, policy, front.apply(policy.inFrontOf(service))));
        } catch (RuntimeException e) {
            service.close();
            claim.close();
            throw e;
        }
    }

    @Override
    public void close() {
        server.close();
        service.close();
        claim.close();
    }
}
