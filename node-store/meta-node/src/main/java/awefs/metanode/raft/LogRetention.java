package awefs.metanode.raft;

import java.util.OptionalLong;
import java.util.function.Supplier;

/**
 * Decides when the log is cut up to a checkpoint. A follower that is catching up needs the entries after the checkpoint
 * that it is being sent, and a distant one would never catch up if those were cut first. So the cut waits for every
 * follower that is heard from, until the log has grown by more than it would cost to send a checkpoint again. No other
 * checkpoint is taken meanwhile.
 */
final class LogRetention {
    private static final long MIN_ALLOWANCE_BYTES = 256 << 20;

    private final Supplier<OptionalLong> leastMatchIndex;
    private long heldIndex = -1;
    private long allowanceBytes;

    /** {@code leastMatchIndex} is empty unless this replica leads followers that it hears from. */
    LogRetention(Supplier<OptionalLong> leastMatchIndex) {
        this.leastMatchIndex = leastMatchIndex;
    }

    synchronized void onApplied(int entryBytes) {
        allowanceBytes -= entryBytes;
    }

    synchronized void onCheckpoint(long index, long sizeBytes) {
        heldIndex = index;
        allowanceBytes = Math.max(MIN_ALLOWANCE_BYTES, sizeBytes);
    }

    /** A checkpoint from another leader has replaced the log, and Ratis stops if it then hears of an earlier one. */
    synchronized void onReplaced() {
        heldIndex = -1;
    }

    /** Whether an earlier checkpoint still waits for its cut. */
    boolean isHolding() {
        boolean leads = leastMatchIndex.get().isPresent();
        synchronized (this) {
            return heldIndex >= 0 && leads;
        }
    }

    /** The index up to which the log may now be cut, or -1. */
    long release() {
        OptionalLong least = leastMatchIndex.get();
        synchronized (this) {
            long index = heldIndex;
            if (allowanceBytes > 0 && least.orElse(index) < index) {
                return -1;
            }
            heldIndex = -1;
            return index;
        }
    }
}
