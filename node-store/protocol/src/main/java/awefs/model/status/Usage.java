package awefs.model.status;

import awefs.leaderless.EpochState;

/**
 * A node's own word on how full it is.
 *
 * @param storedBytes the fragment bytes that it holds
 * @param freeBytes how many more it would take
 */
public record Usage(long storedBytes, long freeBytes) {
    /**
     * The filesystem that a daemon's store is on. Nodes that share one each count its room as their own.
     *
     * @param id the same for those nodes, or 0 if it is not known
     * @param freeBytes what they would take together, whatever their capacities
     */
    public record Disk(long id, long freeBytes) {
        public static final Disk UNKNOWN = new Disk(0, Long.MAX_VALUE);
    }

    /**
     * What a daemon adds about itself.
     *
     * @param incarnation new whenever its store starts empty
     * @param epochs where it stands in the leaderless directory
     * @param damage why its store takes no writes, or empty
     * @param startId new at each start of the daemon, or 0 for a bucket
     */
    public record Report(Usage usage, Disk disk, String incarnation, EpochState epochs, String damage, long startId) {}
}
