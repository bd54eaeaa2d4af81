package awefs.coding;

/** How new stripes are to be made. */
public record Coding(Redundancy redundancy, int keyGeneration) {}
