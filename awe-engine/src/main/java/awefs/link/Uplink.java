package awefs.link;

import awefs.async.Scheduler;
import java.time.Duration;
import java.util.List;
import java.util.OptionalLong;
import java.util.function.LongPredicate;

/**
 * The way to the nodes. A fragment vanishes into buffers, and nothing shows how far it has come until it is
 * acknowledged. So a node is judged by what the others have acknowledged meanwhile. While none has, it gets time for as
 * long as it answers pings.
 */
final class Uplink extends Flow {
    /** A transfer hangs if it takes this many times as long as the other nodes would have. */
    private static final int HUNG_FACTOR = 16;

    /** The slowest line that is waited for, in bytes a second. */
    private static final double MIN_RATE = 32 << 10;

    Uplink(Scheduler scheduler, Link.Limits limits, Link.Nodes nodes) {
        super(scheduler, limits, nodes);
    }

    @Override
    long countedBytes(Lane lane) {
        return 0;
    }

    @Override
    long reviewPeriodNanos() {
        return Math.max(limits.minPatience().toNanos(), limits.timeout().toNanos() / 32);
    }

    @Override
    void review(long nowNanos, long intervalNanos, List<Runnable> steps) {
        for (Lane lane : lanes.values()) {
            if (isPingDue(lane, nowNanos)) {
                lane.pingedAtNanos = OptionalLong.of(nowNanos);
                steps.add(() -> nodes.ping(lane.node).thenRun(() -> onPong(lane)));
            }
            lane.active.stream()
                    .filter(transfer -> isHung(transfer, nowNanos))
                    .forEach(transfer -> onHung(transfer, steps));
        }
    }

    private boolean isPingDue(Lane lane, long nowNanos) {
        long pauseNanos = limits.timeout().toNanos() / 32;
        LongPredicate isOld = at -> nowNanos - at >= pauseNanos;
        return lane.active.stream().anyMatch(transfer -> !transfer.isSmall() && isOld.test(transfer.sentAtNanos))
                && lane.progressedAtNanos.stream().allMatch(isOld)
                && lane.pingedAtNanos.stream().allMatch(isOld);
    }

    private synchronized void onPong(Lane lane) {
        lane.progressedAtNanos = OptionalLong.of(scheduler.nanoTime());
    }

    private boolean isHung(Transfer<?> transfer, long nowNanos) {
        Lane lane = transfer.lane;
        long hangNanos = hangNanos(transfer);
        if (nowNanos - transfer.sentAtNanos <= hangNanos) {
            return false;
        }
        double usual = usualRate(lane);
        boolean othersHaveAnswered = lanes.values().stream()
                .anyMatch(other -> other != lane
                        && other.answeredAtNanos.stream().anyMatch(at -> at - transfer.firstSentAtNanos > 0));
        double dueNanos =
                1e9 * (double) transfer.aheadBytes / (othersHaveAnswered ? Math.max(1, usual / HUNG_FACTOR) : MIN_RATE);
        // A full line can hold a ping up for a long time.
        Duration silence = Duration.ofNanos(Math.max(hangNanos, limits.timeout().toNanos() / 2));
        return (double) (shareNanos - transfer.shareAtSend) > dueNanos
                || (nowNanos - transfer.sentAtNanos > silence.toNanos() && !hasProgressedWithin(lane, silence));
    }
}
