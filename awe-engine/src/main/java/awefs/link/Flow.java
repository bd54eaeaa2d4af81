package awefs.link;

import static java.util.Objects.requireNonNull;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.directory.NodeId;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Queue;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.function.ToDoubleFunction;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;

/**
 * One direction of a {@link Link}. Each node has about a second of its share of the line under way, and the rest waits
 * in its own queue, so a faulty node holds up no other. While anything is under way, the transfers are reviewed at
 * intervals.
 */
public abstract sealed class Flow permits Downlink, Uplink {
    /** A node is slow if it moves less than this part of what the others do. */
    static final int SLOW_FACTOR = 4;

    private static final long MIN_WINDOW_BYTES = 256 << 10;
    private static final long WINDOW_NANOS = Duration.ofSeconds(1).toNanos();
    private static final int ROUND_TRIPS = 4;

    /** Below this, a difference in delay is not worth fetching {@code k} fragments in place of one. */
    private static final long NOTICEABLE_NANOS = Duration.ofMillis(20).toNanos();

    final Scheduler scheduler;
    final Link.Limits limits;
    final Link.Nodes nodes;
    final Map<NodeId, Lane> lanes = new TreeMap<>();

    /** The shared time of {@link Lane}. */
    long shareNanos;

    private final Queue<Runnable> unsent = new ArrayDeque<>();
    private boolean sending;
    private int busyLanes;
    private long advancedAtNanos;
    private long reviewedAtNanos;
    private boolean reviewScheduled;
    private long serials;

    Flow(Scheduler scheduler, Link.Limits limits, Link.Nodes nodes) {
        this.scheduler = scheduler;
        this.limits = limits;
        this.nodes = nodes;
    }

    /** The bytes that the transport has seen the node move in this direction, as far as it can tell. */
    abstract long countedBytes(Lane lane);

    abstract long reviewPeriodNanos();

    /** Judges the transfers that are under way, and adds what is to be done about them outside the lock. */
    abstract void review(long nowNanos, long intervalNanos, List<Runnable> steps);

    /** The rate of the best node lately, in bytes a second. */
    public synchronized double bytesPerSecond() {
        return lanes.values().stream()
                .filter(Lane::isMeasured)
                .mapToDouble(Lane::rate)
                .max()
                .orElse(Lane.ASSUMED_RATE);
    }

    /** The time of a small transfer with a usual node, or zero if none has been measured. */
    public synchronized Duration latency() {
        return Duration.ofNanos(usualLatencyNanos(null));
    }

    /** Whether the node's transfers were late at the last review. */
    public synchronized boolean isLate(NodeId node) {
        Lane lane = lanes.get(node);
        return lane != null && lane.late;
    }

    /**
     * Whether the node has transfers under way, and moves them at least half as fast as the others do. Waiting for it
     * then costs at most that half.
     */
    public synchronized boolean keepsUp(NodeId node) {
        Lane lane = lanes.get(node);
        return lane != null
                && lane.isBusy()
                && 2 * lane.bestWallRate(scheduler.nanoTime()) >= medianOfOthers(lane, Lane::wallRate);
    }

    /** How much the node may have on the line. One more transfer may leave while it has less. */
    public synchronized long windowBytes(NodeId node) {
        return windowBytes(lane(node));
    }

    private long windowBytes(Lane lane) {
        double nanos = (double) WINDOW_NANOS + ROUND_TRIPS * (double) lane.latencyNanos;
        return Math.max(MIN_WINDOW_BYTES, (long) (lane.rate() * nanos / 1e9 / Math.max(1, busyLanes)));
    }

    /** Whether another node has been measured. */
    final boolean hasPeers(Lane lane) {
        return lanes.values().stream().anyMatch(other -> other != lane && other.isMeasured());
    }

    final double usualRate(Lane except) {
        return medianOfOthers(except, Lane::rate);
    }

    private double medianOfOthers(Lane except, ToDoubleFunction<Lane> rate) {
        double[] rates = lanes.values().stream()
                .filter(lane -> lane != except && lane.isMeasured())
                .mapToDouble(rate)
                .sorted()
                .toArray();
        return rates.length == 0 ? Lane.ASSUMED_RATE : rates[rates.length / 2];
    }

    private long usualLatencyNanos(@Nullable Lane except) {
        long[] known = lanes.values().stream()
                .filter(lane -> lane != except && lane.latencyNanos > 0)
                .mapToLong(lane -> lane.latencyNanos)
                .sorted()
                .toArray();
        return known.length == 0 ? 0 : known[(known.length - 1) / 2];
    }

    /** How long an honest node may show nothing, for its delay alone. */
    final long patienceNanos() {
        return Math.max(limits.minPatience().toNanos(), ROUND_TRIPS * usualLatencyNanos(null));
    }

    /**
     * How long an attempt may get nowhere. The first is soon repeated, since it may only have met a dead connection.
     */
    final long hangNanos(Transfer<?> transfer) {
        long timeoutNanos = limits.timeout().toNanos();
        return transfer.resent
                ? timeoutNanos / 8 * 5
                : Math.max(timeoutNanos / 8, Math.min(timeoutNanos / 2, 2 * patienceNanos()));
    }

    final synchronized boolean hasProgressedWithin(Lane lane, Duration time) {
        return lane.progressedAtNanos.stream().anyMatch(at -> scheduler.nanoTime() - at < time.toNanos());
    }

    final synchronized void assumeLatency(NodeId node, long nanos) {
        Lane lane = lane(node);
        lane.noteLatency(nanos, lane.latencyNanos == 0);
    }

    private Lane lane(NodeId node) {
        return lanes.computeIfAbsent(node, Lane::new);
    }

    final <T> Transfer<T> submit(
            NodeId node, int bytes, Supplier<CompletableFuture<T>> request, ToIntFunction<T> size) {
        Transfer<T> transfer;
        synchronized (this) {
            Lane lane = lane(node);
            transfer = new Transfer<>(this, lane, bytes, serials++, request, size);
            lane.queueOf(transfer).add(transfer);
            advance();
            admit(lane);
        }
        transfer.result().whenComplete((value, failure) -> {
            if (failure != null) {
                drop(transfer);
            }
        });
        send();
        return transfer;
    }

    /** Brings the shared time up to now. */
    private void advance() {
        long nowNanos = scheduler.nanoTime();
        shareNanos += busyLanes == 0 ? 0 : (nowNanos - advancedAtNanos) / busyLanes;
        advancedAtNanos = nowNanos;
    }

    private void admit(Lane lane) {
        for (Transfer<?> next = lane.poll(windowBytes(lane)); next != null; next = lane.poll(windowBytes(lane))) {
            if (!lane.isBusy()) {
                lane.onBusy(advancedAtNanos, shareNanos, countedBytes(lane));
                reviewedAtNanos = busyLanes++ == 0 ? advancedAtNanos : reviewedAtNanos;
            }
            lane.add(next);
            next.firstSentAtNanos = advancedAtNanos;
            next.shareAtSend = shareNanos;
            next.aheadBytes = lane.activeBytes();
            unsent.add(attempt(next));
        }
        lane.late &= lane.isBusy();
        if (busyLanes > 0 && !reviewScheduled) {
            reviewScheduled = true;
            scheduleReview(reviewPeriodNanos());
        }
    }

    private Runnable attempt(Transfer<?> transfer) {
        transfer.sentAtNanos = advancedAtNanos;
        transfer.movedAtSend = transfer.lane.movedBytes;
        transfer.starvedNanos = 0;
        return transfer.prepare();
    }

    /** A loop, because a long queue of requests that fail at once would overflow the stack of a recursion. */
    private void send() {
        for (Runnable next = nextUnsent(false); next != null; next = nextUnsent(true)) {
            next.run();
        }
    }

    private synchronized @Nullable Runnable nextUnsent(boolean isSender) {
        if (sending && !isSender) {
            return null;
        }
        sending = !unsent.isEmpty();
        return unsent.poll();
    }

    /**
     * Returns whether this attempt is the one that counts.
     *
     * @param movedBytes negative if it has failed
     */
    final boolean onAnswer(Transfer<?> transfer, CompletableFuture<?> attempt, int movedBytes) {
        synchronized (this) {
            if (transfer.attempt != attempt) {
                return false;
            }
            Lane lane = transfer.lane;
            end(transfer, Math.max(0, movedBytes));
            transfer.tookNanos = advancedAtNanos - transfer.firstSentAtNanos;
            if (movedBytes >= 0) {
                lane.noteLatency(advancedAtNanos - transfer.sentAtNanos, transfer.isSmall());
                lane.answeredAtNanos = OptionalLong.of(advancedAtNanos);
                lane.progressedAtNanos = lane.answeredAtNanos;
                transfer.slow = transfer.tookNanos > NOTICEABLE_NANOS && isSlow(transfer);
            }
            admit(lane);
        }
        send();
        return true;
    }

    private boolean isSlow(Transfer<?> answered) {
        Lane lane = answered.lane;
        long usualNanos = usualLatencyNanos(lane);
        long boundNanos = 2 * usualNanos + NOTICEABLE_NANOS;
        return answered.tookNanos > boundNanos
                && (answered.isSmall()
                        ? usualNanos > 0 && lane.latencyNanos > boundNanos
                        : hasPeers(lane) && SLOW_FACTOR * lane.rate() < usualRate(lane));
    }

    private void end(Transfer<?> transfer, int movedBytes) {
        Lane lane = transfer.lane;
        advance();
        transfer.attempt = null;
        lane.remove(transfer, movedBytes);
        lane.sample(advancedAtNanos, shareNanos, countedBytes(lane));
        busyLanes -= lane.isBusy() ? 0 : 1;
    }

    private void drop(Transfer<?> transfer) {
        CompletableFuture<?> attempt;
        synchronized (this) {
            transfer.lane.queueOf(transfer).remove(transfer);
            attempt = transfer.attempt;
            if (attempt == null) {
                return;
            }
            end(transfer, 0);
        }
        // Before the next one leaves, so that the transport can drop a connection that has nothing else on it.
        Futures.cancel(attempt);
        synchronized (this) {
            advance();
            admit(transfer.lane);
        }
        send();
    }

    private void scheduleReview(long nanos) {
        scheduler.after(Duration.ofMillis(Math.max(1, (nanos + 999_999) / 1_000_000)), this::reviewIfDue);
    }

    private void reviewIfDue() {
        List<Runnable> steps = new ArrayList<>();
        synchronized (this) {
            advance();
            reviewScheduled = busyLanes > 0;
            if (!reviewScheduled) {
                return;
            }
            long intervalNanos = advancedAtNanos - reviewedAtNanos;
            if (intervalNanos >= reviewPeriodNanos()) {
                review(advancedAtNanos, intervalNanos, steps);
                reviewedAtNanos = advancedAtNanos;
            }
            scheduleReview(reviewedAtNanos + reviewPeriodNanos() - advancedAtNanos);
        }
        steps.forEach(Runnable::run);
        send();
    }

    /** Sends a transfer that hangs once more, and after that fails it. */
    final void onHung(Transfer<?> transfer, List<Runnable> steps) {
        if (transfer.resent) {
            steps.add(() -> transfer.result().completeExceptionally(new TransferTimeoutException(transfer.lane.node)));
            return;
        }
        CompletableFuture<?> hung = requireNonNull(transfer.attempt);
        transfer.resent = true;
        // All of a review's cancellations come before its repeats, so that these get a new connection.
        steps.add(0, () -> Futures.cancel(hung));
        steps.add(attempt(transfer));
    }
}
