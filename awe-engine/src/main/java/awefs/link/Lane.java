package awefs.link;

import awefs.directory.NodeId;
import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.NavigableSet;
import java.util.OptionalLong;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The transfers of one node in one direction, and what they have measured. Its {@link Flow} guards its state.
 *
 * <p>Its rate is in <em>shared time</em>, which passes {@code n} times more slowly while {@code n} nodes are busy. An
 * honest node's rate is therefore that of the whole line, however many others it shares the line with.
 */
final class Lane {
    /** The rate of a node that has not been measured, in bytes a second. */
    static final double ASSUMED_RATE = 2 << 20;

    /** How much of the earlier samples each new one keeps. */
    private static final double MEMORY = 0.75;

    /** A transfer lets later, smaller ones pass until its node has moved this many times its size. */
    private static final int YIELDING = 16;

    private static final Comparator<Transfer<?>> BY_RANK = Comparator.<Transfer<?>>comparingLong(
                    transfer -> transfer.rank)
            .thenComparingLong(transfer -> transfer.serial);

    final NodeId node;
    final Set<Transfer<?>> active = new LinkedHashSet<>();

    /** The time of a small transfer, or 0 if nothing has been measured. */
    long latencyNanos;

    OptionalLong progressedAtNanos = OptionalLong.empty();
    OptionalLong answeredAtNanos = OptionalLong.empty();
    OptionalLong pingedAtNanos = OptionalLong.empty();
    boolean late;
    long movedBytes;

    /** What has been sampled since the flow's last review. */
    long reviewBytes;

    long reviewNanos;

    private final NavigableSet<Transfer<?>> queuedSmall = new TreeSet<>(BY_RANK);
    private final NavigableSet<Transfer<?>> queuedLarge = new TreeSet<>(BY_RANK);
    private long smallBytes;
    private long largeBytes;
    private long sampledAtShare;
    private long sampledAtNanos;
    private double recentBytes;
    private double recentNanos;
    private double recentWallNanos;

    /** Since it last became busy: the transport's count, and the sizes of the transfers that have ended. */
    private long countedAtStart;

    private long answeredBytes;
    private long movedAtStart;

    Lane(NodeId node) {
        this.node = node;
    }

    long rankOf(int bytes) {
        return movedBytes + (long) YIELDING * bytes;
    }

    NavigableSet<Transfer<?>> queueOf(Transfer<?> transfer) {
        return transfer.isSmall() ? queuedSmall : queuedLarge;
    }

    Stream<Transfer<?>> queued() {
        return Stream.concat(queuedSmall.stream(), queuedLarge.stream());
    }

    /** Takes the next transfer off the queue, if less than a window of its kind is on the line. */
    @Nullable
    Transfer<?> poll(long windowBytes) {
        if (!queuedSmall.isEmpty() && smallBytes < windowBytes) {
            return queuedSmall.pollFirst();
        }
        return largeBytes < windowBytes ? queuedLarge.pollFirst() : null;
    }

    void add(Transfer<?> transfer) {
        active.add(transfer);
        count(transfer, 1);
    }

    void remove(Transfer<?> transfer, int answered) {
        active.remove(transfer);
        count(transfer, -1);
        answeredBytes += answered;
    }

    private void count(Transfer<?> transfer, int sign) {
        if (transfer.isSmall()) {
            smallBytes += (long) sign * transfer.bytes;
        } else {
            largeBytes += (long) sign * transfer.bytes;
        }
    }

    long activeBytes() {
        return smallBytes + largeBytes;
    }

    boolean isBusy() {
        return !active.isEmpty();
    }

    /** What happened while it was idle says nothing about its rate. */
    void onBusy(long nowNanos, long share, long countedBytes) {
        sampledAtNanos = nowNanos;
        sampledAtShare = share;
        countedAtStart = countedBytes;
        answeredBytes = 0;
        movedAtStart = movedBytes;
        reviewBytes = 0;
        reviewNanos = 0;
    }

    void sample(long nowNanos, long share, long countedBytes) {
        long bytes = Math.max(0, movedAtStart + Math.max(answeredBytes, countedBytes - countedAtStart) - movedBytes);
        long nanos = share - sampledAtShare;
        movedBytes += bytes;
        sampledAtShare = share;
        recentBytes = MEMORY * recentBytes + (double) bytes;
        recentNanos = MEMORY * recentNanos + (double) nanos;
        recentWallNanos = MEMORY * recentWallNanos + (double) (nowNanos - sampledAtNanos);
        sampledAtNanos = nowNanos;
        reviewBytes += bytes;
        reviewNanos += nanos;
    }

    /** A large transfer can only show that the delay is less than was thought. */
    void noteLatency(long tookNanos, boolean small) {
        if (latencyNanos == 0 && small) {
            latencyNanos = Math.max(1, tookNanos);
        } else if (tookNanos < latencyNanos) {
            latencyNanos = (latencyNanos + tookNanos + 1) / 2;
        } else if (small) {
            latencyNanos += (tookNanos - latencyNanos) / 4;
        }
    }

    boolean isMeasured() {
        return recentNanos >= 1;
    }

    /** In bytes a second. */
    double rate() {
        return isMeasured() ? 1e9 * recentBytes / recentNanos : ASSUMED_RATE;
    }

    double reviewRate() {
        return 1e9 * (double) reviewBytes / (double) Math.max(1, reviewNanos);
    }

    /** The bytes a second that it really moves while it is busy. */
    double wallRate() {
        return 1e9 * recentBytes / Math.max(1, recentWallNanos);
    }

    /** The same at best, which is if all that it has on the line were answered now. */
    double bestWallRate(long nowNanos) {
        double ifAnswered = 1e9 * (double) activeBytes() / (double) Math.max(1, nowNanos - sampledAtNanos);
        return isMeasured() ? Math.min(wallRate(), ifAnswered) : ifAnswered;
    }
}
