package awefs.model.backup;

import awefs.coding.Redundancy;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.model.volume.Volume;
import java.util.List;
import java.util.Optional;

/** What one log entry adds to a store that is being filled from a backup. */
public sealed interface RestoreStep {
    /** Rows as the backup has them. They come before all other steps. */
    record Rows(List<StoredRow> rows) implements RestoreStep {}

    /**
     * Changes which stripes are kept only for backups.
     *
     * @param forgotten their records go, and their fragments stay
     * @param kept they are pinned, unless they have a record
     */
    record Pins(List<StripeId> forgotten, List<Stripe> kept, Redundancy ofVolume) implements RestoreStep {}

    /**
     * The last step, with which the volume appears.
     *
     * @param holds in place of those that the backup has, and each on everything that has a record now
     */
    record Finish(List<StoredRow> records, Volume volume, long lineage, Optional<List<BackupHold>> holds)
            implements RestoreStep {}
}
