package awefs.protocol.rpc;

import awefs.config.identity.Credentials;
import awefs.config.identity.Revocations;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.volume.VolumeConfig;
import awefs.env.Environment;
import awefs.env.SystemEnvironment;
import awefs.env.Threads;
import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import java.time.Instant;
import java.util.SortedMap;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;

/** This machine, with network threads that all clients on it share. */
public final class SystemHost implements Host, AutoCloseable {
    private final SystemEnvironment env = new SystemEnvironment();
    private final EventLoopGroup loops = Sockets.newLoops("network");
    /** Name look-ups block, so they get threads of their own. These end when they are idle. */
    private final Executor resolver = Executors.newCachedThreadPool(Threads.named("resolver"));

    @Override
    public Environment env() {
        return env;
    }

    @Override
    public Dialer dialer(VolumeConfig config) {
        return dialer(config.readCredentials());
    }

    public Dialer dialer(Credentials credentials) {
        Tls tls = Tls.forClient(credentials);
        // A query goes to several replicas at once, and should wake one thread for that.
        EventLoop replicasLoop = loops.next();
        return new Dialer() {
            @Override
            public RpcClient dial(Endpoint node, BiConsumer<String, String> onOffence) {
                EventLoop loop = node.role() == Role.META ? replicasLoop : loops.next();
                return new RpcClient(
                        node,
                        env,
                        shutOut -> new TlsChannel(
                                node, loop, () -> new ClientConnection(node, tls, loop, env, resolver, shutOut)),
                        onOffence);
            }

            @Override
            public void refuse(Revocations latest) {
                tls.refuse(latest);
            }

            @Override
            public Instant latestIssue(String node) {
                return tls.latestIssue(node);
            }

            @Override
            public SortedMap<String, Instant> expiries() {
                return tls.expiries();
            }
        };
    }

    @Override
    public void close() {
        loops.shutdownGracefully(0, 0, TimeUnit.SECONDS);
        env.close();
    }
}
