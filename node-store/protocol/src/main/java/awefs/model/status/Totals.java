package awefs.model.status;

import awefs.link.Traffic;
import java.util.Map;

/**
 * What the state machine counts with every change, so that no report has to scan.
 *
 * @param orphans inodes that have no name, and are not erased yet
 * @param stripes those with fragments, so a pack counts and its slices do not; nor do the parts of backups
 * @param stagedBytes the bytes that are only on the metadata replicas so far
 * @param degradedStripes by the number of fragments that they lack
 * @param departures clients that have left or expired
 * @param progress the sum of the counters that never fall, which orders two states of one history
 */
public record Totals(
        long inodes,
        long orphans,
        long allocatedBytes,
        long stripes,
        long stripeBytes,
        long stagedBytes,
        Map<Integer, Long> degradedStripes,
        Map<String, Node> nodes,
        long departures,
        long progress,
        Retained retained,
        Map<Integer, Long> laterGenerationBytes) {
    public static final Totals NONE =
            new Totals(0, 0, 0, 0, 0, 0, Map.of(), Map.of(), 0, 0, new Retained(0, 0, 0, 0), Map.of());

    /**
     * What is kept besides the files. The bytes are part of {@code stripeBytes}, or of {@code stagedBytes}.
     *
     * @param deletedSnapshots those whose history is still to be purged
     * @param pinnedBytes what only a backup file needs, or the backup that a restore has passed over
     */
    public record Retained(int snapshots, int deletedSnapshots, long snapshotBytes, long pinnedBytes) {}

    /** Its {@code backupFragments} are those of its {@code fragments} that belong to the parts of backups. */
    public record Node(
            long fragments, long backupFragments, long badReplies, boolean suspect, Traffic.Counts traffic) {}

    public Node node(String name) {
        return nodes.getOrDefault(name, new Node(0, 0, 0, false, Traffic.Counts.NONE));
    }

    /** How many stripes lack more than so many fragments. */
    public long stripesLackingOver(int fragments) {
        return degradedStripes.entrySet().stream()
                .filter(count -> count.getKey() > fragments)
                .mapToLong(Map.Entry::getValue)
                .sum();
    }

    /** How much of {@code stripeBytes} a generation of the data key encrypts. */
    public long bytesUnder(int keyGeneration) {
        return keyGeneration == 0
                ? stripeBytes
                        - laterGenerationBytes.values().stream()
                                .mapToLong(Long::longValue)
                                .sum()
                : laterGenerationBytes.getOrDefault(keyGeneration, 0L);
    }

    public long degraded() {
        return stripesLackingOver(0);
    }

    /** The most fragments that any stripe lacks. */
    public int mostLacking() {
        return degradedStripes.entrySet().stream()
                .filter(count -> count.getValue() > 0)
                .mapToInt(Map.Entry::getKey)
                .max()
                .orElse(0);
    }

    public Totals withDegradedStripes(Map<Integer, Long> counts) {
        return new Totals(
                inodes,
                orphans,
                allocatedBytes,
                stripes,
                stripeBytes,
                stagedBytes,
                counts,
                nodes,
                departures,
                progress,
                retained,
                laterGenerationBytes);
    }
}
