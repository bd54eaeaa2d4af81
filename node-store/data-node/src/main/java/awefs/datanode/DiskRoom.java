package awefs.datanode;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.UUID;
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

    /**
     * Tells the directory's filesystem from every other, on any machine. It is 0 if the machine does not say which it
     * is.
     */
    static long idOf(Path directory) {
        try {
            String boot = Files.readString(Path.of("/proc/sys/kernel/random/boot_id"));
            return UUID.nameUUIDFromBytes((boot + Files.getAttribute(directory, "unix:dev")).getBytes(UTF_8))
                    .getLeastSignificantBits();
        } catch (IOException hidden) {
            return 0;
        }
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
