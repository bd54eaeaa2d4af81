package awefs.model.backup;

import awefs.directory.Stripe;
import java.util.List;
import java.util.Optional;

/**
 * What one stripe of a backup holds. Only the head of a link has more than rows.
 *
 * @param link its number
 * @param earlierParts the link's other parts, whose rows come before these
 * @param parent the head of the link before
 */
public record BackupPart(List<StoredRow> rows, long link, List<Stripe> earlierParts, Optional<Stripe> parent) {
    public static BackupPart of(List<StoredRow> rows) {
        return new BackupPart(rows, 0, List.of(), Optional.empty());
    }
}
