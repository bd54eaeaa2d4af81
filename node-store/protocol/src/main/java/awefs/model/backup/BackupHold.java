package awefs.model.backup;

import java.time.Duration;
import java.time.Instant;
import java.util.Optional;

/**
 * Pins the data of a backup other than the newest: a backup file, or the backup that a restore has passed over.
 *
 * @param file empty unless it is for a backup file
 * @param until the date before which it does not run out
 * @param remaining how much of upkeep's running time it lasts after that date
 * @param root of a backup on the data nodes
 */
public record BackupHold(
        String name, Instant taken, String file, Instant until, Duration remaining, Optional<BackupRoot> root) {}
