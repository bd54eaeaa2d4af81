package awefs.common.model;

/** A volume's record, its totals and its backups, as of one index of the log. */
public record VolumeState(long index, Volume volume, Totals totals, BackupState backups) {}
