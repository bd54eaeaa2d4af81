package awefs.client.quorum;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.protocol.rpc.RpcException;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.function.Supplier;

/** Repeats an attempt that got no usable reply. */
public final class Retries {
    private static final Duration PAUSE = Duration.ofMillis(40);

    private static final long SLOW_NANOS = Duration.ofSeconds(2).toNanos();

    private Retries() {}

    /** Fails with an {@link UnavailableException} that names the last cause once {@code timeout} has run out. */
    public static <T> CompletableFuture<T> within(
            Scheduler scheduler, Duration timeout, String goal, Supplier<CompletableFuture<T>> attempt) {
        return until(scheduler, timeout, waited -> true, goal, attempt);
    }

    /**
     * Like {@link #within}, but gives up after {@code brief} if every attempt in that time was turned down at once, as
     * by nodes that do not run. Slow attempts may only mean a busy machine, and so may replicas that have yet to elect
     * a leader.
     */
    public static <T> CompletableFuture<T> connecting(
            Scheduler scheduler,
            Duration brief,
            Duration timeout,
            String goal,
            Supplier<CompletableFuture<T>> attempt) {
        AtomicLong startedAtNanos = new AtomicLong();
        AtomicBoolean slow = new AtomicBoolean();
        AtomicBoolean turnedDown = new AtomicBoolean();
        BooleanSupplier isSlow = () -> scheduler.nanoTime() - startedAtNanos.get() > SLOW_NANOS;
        return until(
                scheduler,
                brief,
                waited -> {
                    boolean wasSlow = slow.getAndSet(false) || isSlow.getAsBoolean();
                    return (turnedDown.getAndSet(false) && !wasSlow) || waited.compareTo(timeout) >= 0;
                },
                goal,
                () -> {
                    startedAtNanos.set(scheduler.nanoTime());
                    return attempt.get().whenComplete((value, failure) -> {
                        slow.compareAndSet(false, isSlow.getAsBoolean());
                        turnedDown.compareAndSet(
                                false,
                                failure != null
                                        && !String.valueOf(failure.getMessage()).contains(RpcException.NO_LEADER));
                    });
                });
    }

    /** Asks {@code isOver} after each {@code period}. */
    private static <T> CompletableFuture<T> until(
            Scheduler scheduler,
            Duration period,
            Predicate<Duration> isOver,
            String goal,
            Supplier<CompletableFuture<T>> attempt) {
        CompletableFuture<T> result = new CompletableFuture<>();
        AtomicReference<String> lastCause = new AtomicReference<>("no answer");
        check(
                scheduler,
                result,
                period,
                period,
                waited -> isOver.test(waited)
                        && result.completeExceptionally(new UnavailableException(
                                "cannot %s within %d s: %s".formatted(goal, waited.toSeconds(), lastCause.get()))));
        run(scheduler, attempt, result, lastCause::set);
        return result;
    }

    private static void check(
            Scheduler scheduler,
            CompletableFuture<?> result,
            Duration period,
            Duration waited,
            Predicate<Duration> ends) {
        Scheduler.Timer timer = scheduler.after(period, () -> {
            if (!ends.test(waited)) {
                check(scheduler, result, period, waited.plus(period), ends);
            }
        });
        result.whenComplete((value, failure) -> timer.cancel());
    }

    /** Goes on until there is an answer, or the result is cancelled. */
    public static <T> CompletableFuture<T> forever(Scheduler scheduler, Supplier<CompletableFuture<T>> attempt) {
        CompletableFuture<T> result = new CompletableFuture<>();
        run(scheduler, attempt, result, cause -> {});
        return result;
    }

    private static <T> void run(
            Scheduler scheduler,
            Supplier<CompletableFuture<T>> attempt,
            CompletableFuture<T> result,
            Consumer<String> onRetry) {
        if (result.isDone()) {
            return;
        }
        attempt.get().whenComplete((value, failure) -> {
            if (failure == null) {
                result.complete(value);
            } else if (Futures.cause(failure) instanceof RpcException cause) {
                onRetry.accept(String.valueOf(cause.getMessage()));
                scheduler.after(PAUSE, () -> run(scheduler, attempt, result, onRetry));
            } else {
                result.completeExceptionally(Futures.cause(failure));
            }
        });
    }
}
