package awefs.upkeep.backup;

import java.nio.file.Path;

/** Which backup a restore is to load. */
public sealed interface BackupChoice {
    BackupChoice NEWEST = new Newest();
    BackupChoice PREVIOUS = new Previous();

    /** The newest on the data nodes. */
    record Newest() implements BackupChoice {}

    /** The one that the last restore has passed over, or else the one before the newest. */
    record Previous() implements BackupChoice {}

    /** One on the data nodes, as {@code aweadm backup list} calls it. */
    record Named(String name) implements BackupChoice {}

    record File(Path path) implements BackupChoice {}
}
