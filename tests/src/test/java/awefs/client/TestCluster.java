package awefs.client;

import awefs.async.Futures;
import awefs.config.volume.VolumeConfig;
import awefs.env.Environment;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.Service;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.function.UnaryOperator;

/** The nodes of a volume under test, real or simulated. */
public interface TestCluster extends AutoCloseable {
    Host host();

    VolumeConfig config();

    /** A client that is closed with the cluster. */
    VolumeClient client(VolumeConfig own);

    default VolumeClient client() {
        return client(config());
    }

    void start(String name);

    void stop(String name);

    /** Stops a node, and loses its store. */
    void wipe(String name);

    /** Puts something between a node and its clients. */
    void intercept(String name, UnaryOperator<Service> interceptor);

    /** An interceptor whose replies come late. */
    default UnaryOperator<Service> late(Duration delay) {
        return honest -> request -> {
            CompletableFuture<Packet> reply = new CompletableFuture<>();
            CompletableFuture<Packet> early = honest.handle(request);
            early.whenComplete((packet, failure) -> host().env().after(delay, () -> Futures.forward(early, reply)));
            return reply;
        };
    }

    default <T> T await(CompletableFuture<T> future) {
        return host().env().await(future);
    }

    /** Fails unless the condition comes to hold within a minute of the cluster's own time. */
    default void until(String what, BooleanSupplier condition) {
        Environment env = host().env();
        long deadlineNanos = env.nanoTime() + Duration.ofMinutes(1).toNanos();
        while (!condition.getAsBoolean()) {
            if (env.nanoTime() - deadlineNanos > 0) {
                throw new AssertionError("waited in vain until " + what);
            }
            env.sleep(Duration.ofMillis(100));
        }
    }

    @Override
    void close();
}
