package awefs.common.model;

/** A volume's record and its totals, as of one index of the log. */
public record VolumeState(long index, Volume volume, Totals totals) {}
