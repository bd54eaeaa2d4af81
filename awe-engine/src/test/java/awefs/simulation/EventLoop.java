package awefs.simulation;

import awefs.async.Futures;
import awefs.async.Scheduler;
import java.time.Duration;
import java.util.PriorityQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;

/** Virtual time. As a {@link Scheduler} on its own, it serves tests that need no faults of the client. */
public final class EventLoop implements Scheduler {
    private final PriorityQueue<Event> events = new PriorityQueue<>();
    private long nowMillis;
    private long scheduled;
    private long trace;
    private Throwable violation;

    private static final class Event implements Comparable<Event>, Timer {
        final long atMillis;
        final long order;
        Runnable task;

        Event(long atMillis, long order, Runnable task) {
            this.atMillis = atMillis;
            this.order = order;
            this.task = task;
        }

        @Override
        public int compareTo(Event other) {
            return atMillis != other.atMillis
                    ? Long.compare(atMillis, other.atMillis)
                    : Long.compare(order, other.order);
        }

        @Override
        public void cancel() {
            task = null;
        }
    }

    public long nowMillis() {
        return nowMillis;
    }

    @Override
    public long nanoTime() {
        return TimeUnit.MILLISECONDS.toNanos(nowMillis);
    }

    @Override
    public Timer after(Duration delay, Runnable task) {
        return after(delay.toMillis(), task);
    }

    public Timer after(long delayMillis, Runnable task) {
        Event event = new Event(nowMillis + delayMillis, scheduled++, task);
        events.add(event);
        return event;
    }

    /** Runs until nothing is left to do. */
    public void run() {
        runUntil(() -> false);
    }

    /** Runs until a future ends, and returns its value or throws its failure. */
    public <T> T await(CompletableFuture<T> future) {
        runUntil(future::isDone);
        if (!future.isDone()) {
            throw new AssertionError("an operation is stuck: nothing is left that could end it");
        }
        return Futures.await(future);
    }

    private void runUntil(BooleanSupplier done) {
        while (violation == null && !events.isEmpty() && !done.getAsBoolean()) {
            Event event = events.remove();
            if (event.task != null) {
                nowMillis = event.atMillis;
                trace = 31 * (31 * trace + nowMillis) + event.order;
                event.task.run();
            }
        }
        if (violation != null) {
            throw new AssertionError(violation.getMessage(), violation);
        }
    }

    /** Ends the run. Checks report here, because a future would swallow what they throw. */
    void fail(Throwable failure) {
        violation = violation == null ? failure : violation;
    }

    void require(boolean condition, Supplier<String> otherwise) {
        if (!condition) {
            fail(new AssertionError(otherwise.get()));
        }
    }

    /** A hash of every event so far. */
    long trace() {
        return trace;
    }
}
