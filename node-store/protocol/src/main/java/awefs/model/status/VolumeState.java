package awefs.model.status;

import awefs.model.backup.BackupState;
import awefs.model.volume.Volume;

/** A volume's record, its totals and its backups, as of one index of the log. */
public record VolumeState(long index, Volume volume, Totals totals, BackupState backups) {}
