package awefs.model.backup;

import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.StripeId;
import java.util.Comparator;

/**
 * Names a manifest, or with the number 0 a claim. The metadata commits the mark before the manifest is written, so
 * metadata that does not know a mark is not the metadata that the data nodes follow.
 *
 * @param lineage one history of the metadata; each restore begins the next
 * @param id random, so that two copies of one history make different marks
 */
public record BackupMark(long lineage, long number, long id) implements Comparable<BackupMark> {
    /** The key space of manifests and claims. Files have 0, and named registers the odd numbers. */
    public static final long SPACE = 2;

    /** Names a bucket's ballast. The first lineage has no claim, so this key is free. */
    public static final BackupMark BALLAST = new BackupMark(0, 0, 0);

    private static final Comparator<BackupMark> ORDER = Comparator.comparingLong(BackupMark::lineage)
            .thenComparingLong(BackupMark::number)
            .thenComparingLong(BackupMark::id);

    public static BackupMark of(FragmentKey key) {
        StripeId id = key.stripe();
        return new BackupMark(~id.client().high(), ~id.client().low(), id.counter());
    }

    /** Whether a key is that of a manifest, a claim or a part of a backup. Nodes keep room for those. */
    public static boolean isOfBackup(FragmentKey key) {
        return key.space() == SPACE
                || (key.space() == FragmentKey.FILE_SPACE && key.stripe().isBackupPart());
    }

    /** The numbers are inverted, so that a listing begins with the newest. */
    public FragmentKey key() {
        return new FragmentKey(SPACE, new StripeId(new ClientId(~lineage, ~number), id), 0, 0);
    }

    public boolean isClaim() {
        return number == 0;
    }

    /** What {@code aweadm backup list} calls the backup. */
    public String name() {
        return lineage + "." + number;
    }

    @Override
    public int compareTo(BackupMark other) {
        return ORDER.compare(this, other);
    }
}
