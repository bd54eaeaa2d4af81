package awefs.simulation;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.directory.ClientId;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** One life of a client, and its end of the network. It can pause or crash between any two steps. */
final class ClientProcess implements Scheduler {
    /** So slow, on every single message, that other clients can overwrite a value before it gets to fetch it. */
    static final int STARVED = 8;

    /** Links are fair: they lose only so many messages of one operation. */
    private static final int LOSSES_PER_OPERATION = 4;

    private static final int DEADLINE_MILLIS = 300;

    final ClientId id;

    private final EventLoop loop;
    private final SplittableRandom random;
    private final int lossPercent;
    private final int slowness;
    private final List<Runnable> onCrash = new ArrayList<>();
    private Runnable onStep = () -> {};
    private boolean alive = true;
    private long pausedUntilMillis;
    private int lossesLeft;
    private int fetchLagMillis;

    ClientProcess(EventLoop loop, SplittableRandom random, int lossPercent, int slowness) {
        this.id = ClientId.random(random);
        this.loop = loop;
        this.random = random;
        this.lossPercent = lossPercent;
        this.slowness = slowness;
    }

    @Override
    public long nanoTime() {
        return loop.nanoTime();
    }

    @Override
    public Timer after(Duration delay, Runnable task) {
        // A slow client's clock runs as slowly as its links, or its timers alone would add steps without limit.
        return loop.after(delay.toMillis() * slowness, () -> step(task));
    }

    /** Sends a request that may be delayed, overtaken, duplicated or lost, and so may its reply. */
    <T> CompletableFuture<T> call(Supplier<CompletableFuture<T>> atNode) {
        CompletableFuture<T> result = new CompletableFuture<>();
        Timer deadline = after(Duration.ofMillis(DEADLINE_MILLIS), () -> result.completeExceptionally(new Lost()));
        transmit(() -> {
            CompletableFuture<T> reply = atNode.get();
            reply.whenComplete((value, failure) -> transmit(() -> step(() -> {
                deadline.cancel();
                Futures.forward(reply, result);
            })));
        });
        return result;
    }

    /** Makes requests for fragments slow and leaves the directory fast, so that writes land between scan and fetch. */
    void lagFetches(int millis) {
        fetchLagMillis = millis;
    }

    /** A {@link #call} for a fragment. */
    <T> CompletableFuture<T> fetch(Supplier<CompletableFuture<T>> atNode) {
        if (fetchLagMillis == 0) {
            return call(atNode);
        }
        CompletableFuture<T> result = new CompletableFuture<>();
        loop.after(fetchLagMillis, () -> Futures.forward(call(atNode), result));
        return result;
    }

    long delayMillis() {
        return (long) slowness * random.nextInt(slowness == STARVED ? 6 : 1, random.nextInt(16) == 0 ? 120 : 10);
    }

    private void transmit(Runnable arrival) {
        boolean mishap = lossesLeft > 0 && random.nextInt(100) < 2 * lossPercent;
        int copies = mishap ? 2 * random.nextInt(2) : 1;
        lossesLeft -= mishap ? 1 : 0;
        for (int i = 0; i < copies; i++) {
            loop.after(delayMillis(), arrival);
        }
    }

    /** Runs one step of the client: now, when it wakes up, or never. */
    void step(Runnable task) {
        if (alive && loop.nowMillis() < pausedUntilMillis) {
            loop.after(pausedUntilMillis - loop.nowMillis(), () -> step(task));
        } else if (alive) {
            onStep.run();
            task.run();
        }
    }

    void beginOperation(Runnable stepCounter) {
        lossesLeft = LOSSES_PER_OPERATION;
        onStep = stepCounter;
    }

    void pause(long millis) {
        pausedUntilMillis = loop.nowMillis() + millis;
    }

    void onCrash(Runnable listener) {
        onCrash.add(listener);
    }

    /** What it has already sent may still arrive. */
    void crash() {
        if (alive) {
            alive = false;
            onCrash.forEach(Runnable::run);
        }
    }

    boolean isAlive() {
        return alive;
    }

    /** Frequent and expected, so it builds no stack trace. */
    private static final class Lost extends RuntimeException {
        private static final long serialVersionUID = 1;

        Lost() {
            super("no reply before the deadline", null, false, false);
        }
    }
}
