package awefs.client.quorum;

import awefs.protocol.rpc.RpcException;
import awefs.register.Futures;
import awefs.register.Scheduler;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** Repeats an attempt that got no usable reply. */
public final class Retries {
    private static final Duration PAUSE = Duration.ofMillis(40);

    private Retries() {}

    /** Fails with an {@link UnavailableException} that names the last cause once {@code timeout} has run out. */
    public static <T> CompletableFuture<T> within(
            Scheduler scheduler, Duration timeout, String goal, Supplier<CompletableFuture<T>> attempt) {
        CompletableFuture<T> result = new CompletableFuture<>();
        AtomicReference<String> lastCause = new AtomicReference<>("no answer");
        Scheduler.Timer deadline = scheduler.after(
                timeout,
                () -> result.completeExceptionally(new UnavailableException(
                        "cannot %s within %d s: %s".formatted(goal, timeout.toSeconds(), lastCause.get()))));
        result.whenComplete((value, failure) -> deadline.cancel());
        run(scheduler, attempt, result, lastCause::set);
        return result;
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
