package awefs.meta.raft;

import awefs.config.Credentials;
import awefs.config.NodeConfig;
import awefs.config.NodeStore;
import awefs.rpc.Daemon;
import awefs.rpc.Revocations;
import awefs.rpc.RpcServer;
import awefs.rpc.Service;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;

/** A running metadata replica. */
public final class MetaDaemon implements Daemon {
    private final NodeStore claim;
    private final MetaService service;
    private final RpcServer server;
    private final CompletableFuture<String> failure;

    private MetaDaemon(NodeStore claim, MetaService service, RpcServer server, CompletableFuture<String> failure) {
        this.claim = claim;
        this.service = service;
        this.server = server;
        this.failure = failure;
    }

    /** Starts a replica whose requests pass through {@code front} first. */
    public static MetaDaemon start(NodeConfig config, RaftSettings settings, UnaryOperator<Service> front) {
        Credentials credentials = config.readCredentials();
        CompletableFuture<String> failure = new CompletableFuture<>();
        NodeStore claim = NodeStore.open(config);
        MetaService service = new MetaService(config, claim, settings, failure::complete);
        try {
            config.requireFreePorts();
            service.resume();
            return new MetaDaemon(
                    claim,
                    service,
                    RpcServer.start(
                            config.listen(),
                            credentials,
                            new Revocations(claim.directory(), credentials),
                            front.apply(service)),
                    failure);
        } catch (RuntimeException e) {
            service.close();
            claim.close();
            throw e;
        }
    }

    @Override
    public CompletableFuture<String> failure() {
        return failure;
    }

    @Override
    public void close() {
        server.close();
        service.close();
        claim.close();
    }
}
