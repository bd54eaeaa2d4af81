package awefs.env;

import awefs.async.Scheduler;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.random.RandomGenerator;

/**
 * The clocks, the randomness and the threads of one process.
 *
 * <p>Blocking code waits only through this, and holds no monitor that another thread needs while it does. A simulator
 * can then run one thread at a time.
 */
public interface Environment extends Scheduler {
    /** The wall clock, which decides file times and when upkeep is due, and shows that the machine was suspended. */
    Instant now();

    /** Differs from that of every other process, on any machine. */
    long processId();

    /** Fit for keys. */
    RandomGenerator random();

    int processors();
    /** Threads for tasks that may block. They keep no finished command alive. */
    Pool newPool(String name, int threads);

    /** Waits for a future, and throws its own failure. Not for a thread that completes futures. */
    <T> T await(CompletableFuture<T> future);

    /** Waits for a future to end, however it does, and returns whether it did in time. */
    boolean endsWithin(CompletableFuture<?> future, Duration time);

    /** Runs an action while no other thread or process of this machine holds the lock of the file. */
    <T> T withFileLock(Path file, Supplier<T> action) throws IOException;

    default void sleep(Duration time) {
        endsWithin(new CompletableFuture<>(), time);
    }

    /** Waits for a future, and gives nothing if it failed. */
    default <T> Optional<T> awaitOptional(CompletableFuture<T> future) {
        return await(future.thenApply(Optional::of).exceptionally(failure -> Optional.empty()));
    }

    /** Waits for every future, and gives the results of those that did not fail. */
    default <K, T> Map<K, T> awaitSuccesses(Map<K, CompletableFuture<T>> futures) {
        Map<K, T> results = new LinkedHashMap<>();
        futures.forEach((key, future) -> awaitOptional(future).ifPresent(result -> results.put(key, result)));
        return results;
    }

    /** Fails {@code future} itself if it has not ended in time, and returns it. */
    default <T> CompletableFuture<T> failAfter(
            Duration time, CompletableFuture<T> future, Supplier<Exception> failure) {
        Timer deadline = after(time, () -> future.completeExceptionally(failure.get()));
        future.whenComplete((value, cause) -> deadline.cancel());
        return future;
    }

    /** Runs a task in a pool again and again, with a pause before each run, until the pool is shut down. */
    default void repeat(Pool pool, Duration pause, Runnable task) {
        repeat(pool, () -> pause, task);
    }

    /** Repeats a task with a pause that may change from one run to the next. */
    default void repeat(Pool pool, Supplier<Duration> pause, Runnable task) {
        Runnable round = () -> {
            if (!pool.isShutdown()) {
                try {
                    task.run();
                } finally {
                    repeat(pool, pause, task);
                }
            }
        };
        after(pause.get(), () -> pool.tryExecute(round));
    }
}
