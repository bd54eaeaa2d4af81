package awefs.common.model;

import awefs.coding.Digest;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * Says which registers hold a backup.
 *
 * @param side backups alternate between two sets of registers
 */
public record BackupManifest(
        int format, Instant taken, int side, List<Digest> parts, Optional<BackupManifest> previous) {
    public BackupManifest withoutPrevious() {
        return new BackupManifest(format, taken, side, parts, Optional.empty());
    }
}
