package awefs.client.session;

import awefs.model.status.Lease;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.LongSupplier;

/**
 * The stripes of one session that are neither committed nor given up. Each renewal says where they begin, which lets a
 * sweep free the rest, and how old a list of members placed them, which lets a drain know when a node is rid of them.
 */
final class OpenStripes {
    private final LongSupplier volumeRevision;
    private final TreeMap<Long, Long> revisionByCounter = new TreeMap<>();
    private long lastCounter;

    OpenStripes(LongSupplier volumeRevision) {
        this.volumeRevision = volumeRevision;
    }

    /** Returns the counter of a new stripe. */
    synchronized long open() {
        revisionByCounter.put(++lastCounter, volumeRevision.getAsLong());
        return lastCounter;
    }

    synchronized void close(long counter) {
        revisionByCounter.remove(counter);
    }

    synchronized Lease.Holding addTo(HeldInodes.Report held) {
        Map.Entry<Long, Long> oldest = revisionByCounter.firstEntry();
        return new Lease.Holding(
                held.seenIndex(),
                held.inodes(),
                oldest == null ? lastCounter + 1 : oldest.getKey(),
                oldest == null ? volumeRevision.getAsLong() : oldest.getValue());
    }
}
