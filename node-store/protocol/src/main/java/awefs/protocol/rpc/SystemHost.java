package awefs.protocol.rpc;

import awefs.config.identity.Credentials;
import awefs.config.identity.Revocations;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.volume.VolumeConfig;
import awefs.env.Environment;
import awefs.env.SystemEnvironment;
import awefs.env.Threads;
import awefs.link.Traffic;
import awefs.link.TrafficLedger;
import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.SortedMap;
import java.util.concurrent.ConcurrentHashMap;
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

    private final Map<String, TrafficLedger> traffic = new ConcurrentHashMap<>();

    @Override
    public TrafficLedger traffic(String volume) {
        return traffic.computeIfAbsent(volume, same -> new TrafficLedger());
    }

    @Override
    public Machine machine() {
        return new Machine(lineOrNothing("/proc/sys/kernel/hostname"), lineOrNothing("/etc/machine-id"));
    }

    private static String lineOrNothing(String file) {
        try {
            return Files.readString(Path.of(file)).strip();
        } catch (IOException unreadable) {
            return "";
        }
    }

    @Override
    public Environment env() {
        return env;
    }

    @Override
    public Dialer dialer(VolumeConfig config) {
        return dialer(config.readCredentials(), config.timeout());
    }

    public Dialer dialer(Credentials credentials) {
        return dialer(credentials, VolumeConfig.DEFAULT_TIMEOUT);
    }

    private Dialer dialer(Credentials credentials, Duration timeout) {
        Tls tls = Tls.forClient(credentials);
        ClientConnection.Context context = new ClientConnection.Context(tls, env, resolver, timeout);
        // A query goes to several replicas at once, and should wake one thread for that.
        EventLoop replicasLoop = loops.next();
        return new Dialer() {
            @Override
            public RpcClient dial(Endpoint node, BiConsumer<String, String> onOffence) {
                EventLoop loop = node.role() == Role.META ? replicasLoop : loops.next();
                Traffic counted = traffic(tls.volume()).open(node.name());
                return new RpcClient(
                        node,
                        env,
                        counted,
                        (route, shutOut) -> new TlsChannel(
                                node, loop, () -> new ClientConnection(node, route, loop, context, counted, shutOut)),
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
