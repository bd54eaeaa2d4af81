package awefs.common.model;

import awefs.leaderless.EpochState;

/**
 * A node's own word on how full it is.
 *
 * @param storedBytes the fragment bytes that it holds
 * @param freeBytes how many more it would take
 */
public record Usage(long storedBytes, long freeBytes) {
    /**
     * What a daemon adds about itself.
     *
     * @param incarnation new whenever its store starts empty
     * @param epochs where it stands in the leaderless directory
     * @param damage why its store takes no writes, or empty
     * @param startId new at each start of the daemon, or 0 for a bucket
     */
    public record Report(Usage usage, String incarnation, EpochState epochs, String damage, long startId) {}
}
