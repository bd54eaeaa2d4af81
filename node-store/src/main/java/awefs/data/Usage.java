package awefs.data;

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
     * @param openedEpoch the last epoch of the leaderless directory that it was filled for
     */
    public record Report(Usage usage, String incarnation, long openedEpoch) {}
}
