package awefs.client.session;

import awefs.model.fs.InodeId;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * Which inodes this client may still use after they lose their last name. It reports them with each renewal, so that
 * {@code open} needs no metadata write and a file stays readable here after another mount deletes it.
 *
 * <p>A report covers only unlinks up to a log index that this client had seen before every open that is still in flight
 * began. An open that begins later sees those unlinks.
 */
public final class HeldInodes {
    /** Of the inodes unlinked up to {@code seenIndex}, the client can use none but {@code inodes}. */
    record Report(long seenIndex, List<Long> inodes) {}
    /** Ends one hold. */
    public interface Hold extends AutoCloseable {
        @Override
        void close();
    }

    private final Map<Long, Integer> held = new HashMap<>();
    private final TreeMap<Long, Integer> opensInFlight = new TreeMap<>();
    private long seenIndex;
    private long seenAtLastReport;

    /** Lags by one renewal, which keeps an inode alive between the kernel's lookup and its open. */
    private long reportedIndex;

    public synchronized Hold hold(InodeId inode) {
        return count(held, inode.value());
    }

    public synchronized boolean isHeld(InodeId inode) {
        return held.containsKey(inode.value());
    }

    /** Covers an open whose inode is not known yet. Close it after taking the hold on that inode. */
    public synchronized Hold beginOpen() {
        return count(opensInFlight, seenIndex);
    }

    private Hold count(Map<Long, Integer> counts, long key) {
        counts.merge(key, 1, Integer::sum);
        return () -> {
            synchronized (this) {
                counts.computeIfPresent(key, (same, count) -> count == 1 ? null : count - 1);
            }
        };
    }

    public synchronized void saw(long index) {
        seenIndex = Math.max(seenIndex, index);
    }

    synchronized List<Long> inodes() {
        return List.copyOf(held.keySet());
    }

    /** Makes the report of a periodic renewal. */
    synchronized Report report() {
        reportedIndex = seenAtLastReport;
        seenAtLastReport = seenIndex;
        return sameReport();
    }

    /** Makes the report of a renewal in between, which must not shorten the lag. */
    synchronized Report sameReport() {
        return reportUpTo(reportedIndex);
    }

    /** Makes the report of a client that will open nothing more. */
    synchronized Report lastReport() {
        return reportUpTo(seenIndex);
    }

    private Report reportUpTo(long index) {
        return new Report(
                opensInFlight.isEmpty() ? index : Math.min(index, opensInFlight.firstKey()),
                List.copyOf(held.keySet()));
    }
}
