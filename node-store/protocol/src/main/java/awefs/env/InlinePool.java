package awefs.env;

import awefs.async.Scheduler;
import java.time.Duration;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.ReentrantLock;

/**
 * A pool for work that may wait for the disk, with a short cut. Waking a thread, and being woken by it, costs as much
 * as a small read or write. So a small job that finds the node idle is done by the thread that brings it, for as long
 * as such jobs prove quick. Under load or on a slow disk, all go to the pool.
 */
public final class InlinePool implements Executor {
    private static final long QUICK_NANOS = Duration.ofMillis(2).toNanos();

    /** A job that follows another sooner than this is part of a burst, which the pool can overlap or group. */
    private static final long IDLE_NANOS = Duration.ofMillis(1).dividedBy(5).toNanos();

    /** How many recent jobs the average mostly reflects. */
    private static final int MEMORY = 8;

    private final Scheduler clock;
    private final Pool pool;
    private final AtomicInteger pooled = new AtomicInteger();
    private final ReentrantLock shortCut = new ReentrantLock();

    private volatile long usualNanos;
    private volatile long idleSinceNanos;

    public InlinePool(Scheduler clock, Pool pool) {
        this.clock = clock;
        this.idleSinceNanos = clock.nanoTime() - IDLE_NANOS;
        this.pool = pool;
    }

    /** Runs a job of any size in the pool. */
    @Override
    public void execute(Runnable job) {
        pooled.incrementAndGet();
        pool.execute(() -> {
            try {
                job.run();
            } finally {
                pooled.decrementAndGet();
            }
        });
    }

    /** The way for a job that is small or is not. */
    public Executor forJob(boolean small) {
        return small ? this::executeSmall : this;
    }

    private void executeSmall(Runnable job) {
        boolean idle = pooled.get() == 0 && clock.nanoTime() - idleSinceNanos >= IDLE_NANOS;
        if (idle && usualNanos < QUICK_NANOS && !shortCut.isLocked() && shortCut.tryLock()) {
            try {
                if (!pool.isShutdown()) {
                    runTimed(job);
                    return;
                }
            } finally {
                shortCut.unlock();
            }
        }
        execute(() -> runTimed(job));
    }

    private void runTimed(Runnable job) {
        long startNanos = clock.nanoTime();
        job.run();
        long endNanos = clock.nanoTime();
        long usual = usualNanos;
        usualNanos = usual + (endNanos - startNanos - usual) / MEMORY;
        idleSinceNanos = endNanos;
    }

    /** Takes no more jobs, and waits for those that it has taken. */
    public void finish() {
        shortCut.lock();
        try {
            pool.finish();
        } finally {
            shortCut.unlock();
        }
    }
}
