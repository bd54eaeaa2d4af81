package awefs.register;

import awefs.async.Scheduler;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;

/** What the uploads and downloads of one client share. */
record TransferContext(DataNodes nodes, Scheduler scheduler, Tuning tuning, NodeHealth health, Stragglers stragglers) {
    /** A fragment whose transfer has failed more often than this earns its operation no more time. */
    static final int MAX_FAILURES = 2;

    TransferContext(DataNodes nodes, Scheduler scheduler, Tuning tuning) {
        this(
                nodes,
                scheduler,
                tuning,
                new NodeHealth(scheduler),
                new Stragglers(scheduler, nodes.link().uploads(), tuning.stragglerBytes()));
    }

    /** Runs {@code giveUp} once {@code limit} has passed and {@code moves} says no, unless the operation has ended. */
    void watch(CompletableFuture<?> operation, Duration limit, BooleanSupplier moves, Runnable giveUp) {
        watch(operation, limit, limit.dividedBy(4), moves, giveUp);
    }

    private void watch(
            CompletableFuture<?> operation, Duration first, Duration period, BooleanSupplier moves, Runnable giveUp) {
        Scheduler.Timer timer = scheduler.after(first, () -> {
            if (moves.getAsBoolean()) {
                watch(operation, period, period, moves, giveUp);
            } else {
                giveUp.run();
            }
        });
        operation.whenComplete((value, failure) -> timer.cancel());
    }
}
