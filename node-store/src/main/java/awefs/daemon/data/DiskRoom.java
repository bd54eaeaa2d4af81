package awefs.daemon.data;

import java.util.function.LongSupplier;

/**
 * How much of a store's disk is open to writes. They stop short of a reserve, because freeing and compacting need room
 * too. What the store's own compactions and merges take for a moment comes out of that reserve, up to half of it.
 */
final class DiskRoom {
    static final long RESERVE_BYTES = 128 << 20;

    private final LongSupplier usableBytes;
    private int reclaims;

    /** What will be usable when the running reclaims have ended. */
    private long expectedBytes;

    DiskRoom(LongSupplier usableBytes) {
        this.usableBytes = usableBytes;
    }

    synchronized void beginReclaim(long deadBytes) {
        expectedBytes = (reclaims++ == 0 ? usableBytes.getAsLong() : expectedBytes) + deadBytes;
    }

    synchronized void endReclaim() {
        reclaims--;
    }

    synchronized void noteWritten(long bytes) {
        expectedBytes -= bytes;
    }

    /** Half of the reserve stays whatever is expected, since others may be filling the disk. */
    synchronized long forWrites() {
        long usable = usableBytes.getAsLong();
        long borrowed = reclaims == 0 ? 0 : Math.max(0, Math.min(expectedBytes - usable, RESERVE_BYTES / 2));
        return Math.max(0, usable + borrowed - RESERVE_BYTES);
    }

    /** A backup may use the half of the reserve that other writes never get, down to where merges stop. */
    long forBackups() {
        return usableBytes.getAsLong() - RESERVE_BYTES * 3 / 8;
    }
}
