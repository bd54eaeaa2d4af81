package awefs.data;

/**
 * A node's own word on how full it is.
 *
 * @param storedBytes the fragment bytes that it holds
 * @param freeBytes how many more it would take
 */
public record Usage(long storedBytes, long freeBytes) {}
