package awefs.simulation.cluster;

import awefs.async.Scheduler;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.PriorityQueue;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;

/**
 * Runs blocking code on many threads, but one at a time, in an order that only the seed decides.
 *
 * <p>Whichever thread has to wait takes events off the queue, until one lets it or another thread go on. The thread
 * that made the simulator takes part, and hears of any failure at its next wait.
 */
public final class Simulator implements AutoCloseable {
    /** A simulation that lasts longer has hung. */
    private static final long MAX_NANOS = Duration.ofHours(1).toNanos();

    private static final int MAX_SWITCH_NANOS = 50_000;
    private static final int MAX_CANCELLED = 64;

    private final SplittableRandom random;
    private final PriorityQueue<Event> events = new PriorityQueue<>();
    private final List<Worker> workers = new ArrayList<>();
    private final Deque<Worker> idle = new ArrayDeque<>();
    private final Worker main = new Worker();
    private Worker current = main;
    private boolean inCallback;
    private boolean closed;
    private Throwable failure;
    private long nowNanos;
    private long sequence;
    private long trace;
    private int cancelled;

    /** Whom events belong to. Those of a paused owner wait, and those of a dead one are dropped. */
    static class Owner {
        long pausedUntilNanos;
        boolean dead;
    }

    /** It has a callback, which must not wait; or a task, which gets a thread; or a thread that may go on. */
    private static final class Event implements Comparable<Event> {
        long atNanos;
        long sequence;
        Owner owner;
        Runnable callback;
        Runnable task;
        Worker waiting;

        boolean isCancelled() {
            return callback == null && task == null && waiting == null;
        }

        @Override
        public int compareTo(Event other) {
            return atNanos != other.atNanos
                    ? Long.compare(atNanos, other.atNanos)
                    : Long.compare(sequence, other.sequence);
        }
    }

    private static final class Worker {
        final Semaphore turn = new Semaphore(0);
        Thread thread;
        Owner owner = new Owner();
        Runnable task;
    }

    /** Unwinds the threads that are still waiting when the simulation ends. */
    private static final class Ended extends Error {
        private static final long serialVersionUID = 1;

        Ended() {
            super("the simulation has ended", null, false, false);
        }
    }

    public Simulator(long seed) {
        this.random = new SplittableRandom(seed);
    }

    public SplittableRandom random() {
        return random;
    }

    public long nowNanos() {
        return nowNanos;
    }

    /** A hash of all that has happened. */
    public long trace() {
        return trace;
    }

    void record(long fact) {
        trace = (Long.rotateLeft(trace, 5) ^ fact) * 0x9E3779B97F4A7C15L;
    }

    /** For a check that runs where a future would swallow its failure. */
    public void fail(Throwable cause) {
        failure = failure == null ? cause : failure;
    }

    Scheduler.Timer after(Owner owner, long nanos, Runnable callback) {
        Event event = add(owner, nanos);
        event.callback = callback;
        return () -> cancel(event);
    }

    /** Most timers are deadlines that never strike, and would fill the queue. */
    private void cancel(Event event) {
        event.callback = null;
        if (++cancelled > events.size() / 2 + MAX_CANCELLED) {
            cancelled = 0;
            events.removeIf(Event::isCancelled);
        }
    }

    /** For the nodes and the network, which are never paused. */
    Scheduler.Timer after(long nanos, Runnable callback) {
        return after(main.owner, nanos, callback);
    }

    void start(Owner owner, Runnable task) {
        add(owner, random.nextInt(MAX_SWITCH_NANOS)).task = task;
    }

    private Event add(Owner owner, long nanos) {
        Event event = new Event();
        event.atNanos = nowNanos + Math.max(0, nanos);
        event.sequence = sequence++;
        event.owner = owner;
        events.add(event);
        return event;
    }

    /** Returns when the future has ended. */
    void waitFor(CompletableFuture<?> future) {
        if (future.isDone()) {
            return;
        } else if (closed) {
            throw new Ended();
        } else if (inCallback) {
            AssertionError misuse = new AssertionError("a thread that completes futures waited for one");
            fail(misuse);
            throw misuse;
        }
        Worker self = current;
        future.whenComplete((value, cause) -> add(self.owner, random.nextInt(MAX_SWITCH_NANOS)).waiting = self);
        handOver(self, nextToRun(null));
        if (self == main && failure != null) {
            throw new AssertionError(failure.getMessage(), failure);
        }
    }

    /** Runs callbacks until a thread is due. A new task goes to {@code free}, if there is one. */
    private Worker nextToRun(Worker free) {
        while (failure == null) {
            Event event = events.poll();
            if (event == null || event.atNanos > MAX_NANOS) {
                fail(new AssertionError("hang: the simulation did not end"));
            } else if (event.owner.pausedUntilNanos > event.atNanos) {
                event.atNanos = event.owner.pausedUntilNanos;
                events.add(event);
            } else if (!event.owner.dead && !event.isCancelled()) {
                nowNanos = event.atNanos;
                record(nowNanos);
                if (event.callback == null) {
                    return event.waiting != null ? event.waiting : assign(event, free);
                }
                inCallback = true;
                runChecked(event.callback);
                inCallback = false;
            }
        }
        return main;
    }

    private Worker assign(Event event, Worker free) {
        Worker worker = free != null ? free : idle.isEmpty() ? newWorker() : idle.pop();
        worker.owner = event.owner;
        worker.task = event.task;
        return worker;
    }

    private Worker newWorker() {
        Worker worker = new Worker();
        worker.thread = new Thread(() -> work(worker), "simulated-" + workers.size());
        worker.thread.setDaemon(true);
        workers.add(worker);
        worker.thread.start();
        return worker;
    }

    private void work(Worker self) {
        self.turn.acquireUninterruptibly();
        while (!closed) {
            runChecked(self.task);
            Worker next = closed ? self : nextToRun(self);
            if (next != self) {
                idle.push(self);
                runChecked(() -> handOver(self, next));
            }
        }
    }

    private void handOver(Worker self, Worker next) {
        if (next != self) {
            current = next;
            next.turn.release();
            self.turn.acquireUninterruptibly();
        }
        if (closed) {
            throw new Ended();
        }
    }

    private void runChecked(Runnable code) {
        try {
            code.run();
        } catch (RuntimeException | Error e) {
            if (!closed) {
                fail(e);
            }
        }
    }

    @Override
    public void close() {
        closed = true;
        for (Worker worker : workers) {
            worker.turn.release();
            try {
                worker.thread.join();
            } catch (InterruptedException e) {
                throw new IllegalStateException(e);
            }
        }
    }
}
