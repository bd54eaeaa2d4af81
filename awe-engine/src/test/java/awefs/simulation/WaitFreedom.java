package awefs.simulation;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;

/**
 * Definition 3, with a bound: a live client's operation succeeds within so many of its own steps, whatever others do.
 */
final class WaitFreedom {
    /** A step is a reply or a timer. The bound depends on the size of the system and on nothing that happens in it. */
    private final long maxSteps;

    private final Cluster cluster;
    private final Map<ClientProcess, Integer> running = new LinkedHashMap<>();

    WaitFreedom(Cluster cluster, long maxSteps) {
        this.cluster = cluster;
        this.maxSteps = maxSteps;
    }

    /** Starts an operation, and runs {@code next} if it succeeds. */
    void run(ClientProcess process, Supplier<CompletableFuture<?>> operation, Runnable next) {
        AtomicLong steps = new AtomicLong();
        running.merge(process, 1, Integer::sum);
        process.beginOperation(() -> cluster.loop.require(
                steps.incrementAndGet() <= maxSteps,
                () -> "wait-freedom: an operation of %s took more than %d steps".formatted(process.id, maxSteps)));
        operation.get().whenComplete((done, failure) -> {
            running.merge(process, -1, Integer::sum);
            cluster.coverage.operationTook(steps.get());
            if (failure == null) {
                next.run();
            } else {
                cluster.loop.fail(new AssertionError("wait-freedom: an operation failed: " + failure, failure));
            }
        });
    }

    /** For when nothing is left to happen. */
    void requireAllEnded() {
        running.forEach((process, count) -> cluster.loop.require(
                count == 0 || !process.isAlive(), () -> "wait-freedom: an operation of " + process.id + " is stuck"));
    }
}
