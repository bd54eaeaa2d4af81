package awefs.link;

import awefs.async.Scheduler;
import java.time.Duration;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.OptionalLong;
import java.util.function.Predicate;

/**
 * The way from the nodes. The transports count each byte as it arrives, so a node is judged in the middle of its
 * transfers.
 */
final class Downlink extends Flow {
    /** A transfer hangs if its node moves less than this part of what the others do. */
    private static final int HUNG_FACTOR = 32;

    /** Less than this in one interval is no progress, whatever the other nodes do. */
    private static final int MIN_PROGRESS_BYTES = 1 << 10;

    /** A transfer has been passed over once its node has moved this many times what was ahead of it. */
    private static final int OVERTAKEN_FACTOR = 8;

    /**
     * While more than {@code t} nodes bring less than this together in an interval, the line is down, and they cannot
     * be compared.
     */
    private static final int OUTAGE_BYTES = 64 << 10;

    /** After this long the other nodes are tried all the same, since it may be that more than {@code t} are down. */
    private static final long OUTAGE_NANOS = Duration.ofSeconds(4).toNanos();

    private static final long MAX_PERIOD_NANOS = Duration.ofMillis(2500).toNanos();

    private long outageNanos;

    Downlink(Scheduler scheduler, Link.Limits limits, Link.Nodes nodes) {
        super(scheduler, limits, nodes);
    }

    @Override
    long countedBytes(Lane lane) {
        return nodes.receivedBytes(lane.node);
    }

    /**
     * A node gets as long as asking another would take, so a hedge at most doubles what the better choice would have
     * cost.
     */
    @Override
    long reviewPeriodNanos() {
        int largest = lanes.values().stream()
                .flatMap(lane -> lane.active.stream())
                .mapToInt(transfer -> transfer.bytes)
                .max()
                .orElse(0);
        long measuredNanos = Math.max(patienceNanos(), (long) (1e9 * largest / Math.max(1, bytesPerSecond())));
        long maxNanos = Math.min(MAX_PERIOD_NANOS, limits.timeout().toNanos() / 8);
        return Math.max(limits.minPatience().toNanos(), Math.min(maxNanos, measuredNanos));
    }

    @Override
    void review(long nowNanos, long intervalNanos, List<Runnable> steps) {
        Predicate<Transfer<?>> hasWaited = transfer -> nowNanos - transfer.sentAtNanos >= intervalNanos / 10 * 9;
        List<Lane> busy = lanes.values().stream().filter(Lane::isBusy).toList();
        busy.forEach(lane -> lane.sample(nowNanos, shareNanos, countedBytes(lane)));
        List<Lane> awaited = busy.stream()
                .filter(lane -> lane.active.stream().anyMatch(hasWaited))
                .toList();
        // One of these is honest, so the best of them shows what the line can do now.
        boolean showsLine = awaited.size() > limits.t() && awaited.size() > 1;
        double bestRate = awaited.stream().mapToDouble(Lane::reviewRate).max().orElse(0);
        outageNanos =
                showsLine && busy.stream().mapToLong(lane -> lane.reviewBytes).sum() < OUTAGE_BYTES
                        ? outageNanos + intervalNanos
                        : 0;
        boolean mayBeOutage = outageNanos > 0
                && outageNanos < Math.min(OUTAGE_NANOS, limits.timeout().toNanos() / 8);
        for (Lane lane : busy) {
            double usual = showsLine ? bestRate : usualRate(lane);
            boolean starved = isSilent(lane) || HUNG_FACTOR * lane.reviewRate() < usual;
            boolean slow =
                    awaited.contains(lane) && !mayBeOutage && (starved || SLOW_FACTOR * lane.reviewRate() < usual);
            lane.late = slow && (starved || hasPeers(lane));
            if (slow && !lane.late) {
                // Nothing shows yet what the line can do. The cheapest hedge finds out.
                markLate(Collections.min(lane.active, Comparator.comparingInt(transfer -> transfer.bytes)), steps);
            }
            if (!starved) {
                lane.progressedAtNanos = OptionalLong.of(nowNanos);
            }
            lane.active.stream().filter(hasWaited).forEach(transfer -> judge(transfer, starved, intervalNanos, steps));
            if (lane.late) {
                lane.queued().forEach(transfer -> steps.add(() -> transfer.late.complete(null)));
            }
            lane.reviewBytes = 0;
            lane.reviewNanos = 0;
        }
    }

    private static boolean isSilent(Lane lane) {
        return lane.reviewBytes < MIN_PROGRESS_BYTES;
    }

    private void judge(Transfer<?> transfer, boolean isLaneStarved, long intervalNanos, List<Runnable> steps) {
        Lane lane = transfer.lane;
        boolean overtaken = lane.movedBytes - transfer.movedAtSend
                > OVERTAKEN_FACTOR * Math.max(transfer.aheadBytes, lane.activeBytes());
        if (lane.late || overtaken) {
            markLate(transfer, steps);
        }
        transfer.starvedNanos = isLaneStarved || overtaken ? transfer.starvedNanos + intervalNanos : 0;
        if (transfer.starvedNanos > hangNanos(transfer)) {
            onHung(transfer, steps);
        }
    }

    private void markLate(Transfer<?> transfer, List<Runnable> steps) {
        transfer.tookNanos = scheduler.nanoTime() - transfer.firstSentAtNanos;
        steps.add(() -> transfer.late.complete(null));
    }
}
