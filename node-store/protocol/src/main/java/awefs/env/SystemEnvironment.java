package awefs.env;

import awefs.async.Futures;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;
import java.util.random.RandomGenerator;
import org.slf4j.LoggerFactory;

/** The real clocks and threads, and the kernel's randomness. */
public final class SystemEnvironment implements Environment, AutoCloseable {
    /** Two processes with the same number, on two machines or in two containers, did not start in one nanosecond. */
    private static final long PROCESS_ID =
            System.nanoTime() ^ (ProcessHandle.current().pid() << 40);

    private final RandomGenerator random = new KernelRandom();
    private final ScheduledThreadPoolExecutor timer = new ScheduledThreadPoolExecutor(1, Threads.named("timer"));
    private final Future<?> tick;

    public SystemEnvironment() {
        timer.setRemoveOnCancelPolicy(true);
        timer.setKeepAliveTime(10, TimeUnit.SECONDS);
        timer.allowCoreThreadTimeOut(true);
        // Nearly every timer is cancelled. A task that is always due sooner saves waking the thread for each.
        tick = timer.scheduleWithFixedDelay(() -> {}, 0, 200, TimeUnit.MILLISECONDS);
    }

    @Override
    public long nanoTime() {
        return System.nanoTime();
    }

    @Override
    public Timer after(Duration delay, Runnable task) {
        Future<?> scheduled = timer.schedule(task, delay.toNanos(), TimeUnit.NANOSECONDS);
        return () -> scheduled.cancel(false);
    }

    @Override
    public Instant now() {
        return Instant.now();
    }

    @Override
    public long processId() {
        return PROCESS_ID;
    }

    @Override
    public RandomGenerator random() {
        return random;
    }

    @Override
    public int processors() {
        return Runtime.getRuntime().availableProcessors();
    }

    @Override
    public Pool newPool(String name, int threads) {
        return new ThreadPool(Executors.newFixedThreadPool(threads, Threads.named(name)));
    }

    @Override
    public <T> T await(CompletableFuture<T> future) {
        return Futures.await(future);
    }

    @Override
    public boolean endsWithin(CompletableFuture<?> future, Duration time) {
        try {
            future.get(time.toNanos(), TimeUnit.NANOSECONDS);
            return true;
        } catch (ExecutionException | CancellationException e) {
            return true;
        } catch (TimeoutException e) {
            return false;
        } catch (InterruptedException e) {
            // As with await, an interrupt ends no wait, and is kept for the caller.
            try {
                return endsWithin(future, time);
            } finally {
                Thread.currentThread().interrupt();
            }
        }
    }

    /** A file lock belongs to the whole process, so its threads first take turns at the one string of that path. */
    @Override
    public <T> T withFileLock(Path file, Supplier<T> action) throws IOException {
        String monitor = ("lock of " + file).intern();
        synchronized (monitor) {
            try (FileChannel channel = FileChannel.open(file, StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
                channel.lock();
                return action.get();
            }
        }
    }

    /** Timers still fire, so that whatever is waiting for one ends. The timer's thread goes once there is none. */
    @Override
    public void close() {
        tick.cancel(false);
    }

    private record ThreadPool(ExecutorService threads) implements Pool {
        @Override
        public boolean tryExecute(Runnable task) {
            try {
                threads.execute(task);
                return true;
            } catch (RejectedExecutionException e) {
                return false;
            }
        }

        @Override
        public void shutdown() {
            threads.shutdown();
        }

        @Override
        public boolean isShutdown() {
            return threads.isShutdown();
        }

        @Override
        public void finish() {
            threads.shutdown();
            try {
                while (!threads.awaitTermination(1, TimeUnit.MINUTES)) {
                    LoggerFactory.getLogger(SystemEnvironment.class).warn("still waiting for {}", threads);
                }
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
                throw new IllegalStateException("interrupted while stopping " + threads, e);
            }
        }
    }
}
