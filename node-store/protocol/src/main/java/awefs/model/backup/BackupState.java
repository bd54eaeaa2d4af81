package awefs.model.backup;

import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * What the metadata knows of its own backups.
 *
 * @param marks of the newest finished backup, if there is one, and of those that were begun since
 * @param chainedIndex the log index that the chain's newest link reflects
 * @param savedIndex the one that the newest finished backup reflects, or 0
 * @param changedIndex that of the last change
 * @param saved when the newest finished backup was taken
 * @param unsavedSince when the oldest change that no finished backup has was made
 * @param broken whether a part of the chain is past reading
 * @param failure why the last attempt failed, or empty
 * @param releasable whether fragments or pins may be waiting that no backup needs
 * @param deferredFragments how many fragments wait for a backup before they are freed
 */
public record BackupState(
        long lineage,
        List<BackupMark> marks,
        BackupChain chain,
        long chainedIndex,
        long savedIndex,
        long changedIndex,
        Optional<Instant> saved,
        Instant unsavedSince,
        boolean broken,
        String failure,
        List<BackupHold> holds,
        boolean releasable,
        long deferredFragments) {
    /** Whether a finished backup has every change up to a log index. */
    public boolean covers(long index) {
        return savedIndex > 0 && savedIndex >= index;
    }

    public boolean isCurrent() {
        return covers(changedIndex);
    }

    public long nextNumber() {
        return marks.isEmpty() ? 1 : marks.get(marks.size() - 1).number() + 1;
    }

    /**
     * Whether a mark is of this history, or of one that it has superseded. Another copy's mark with the number of a
     * finished backup came too late to finish itself.
     */
    public boolean accountsFor(BackupMark mark) {
        if (mark.lineage() != lineage) {
            return mark.lineage() < lineage;
        }
        return mark.isClaim()
                || marks.contains(mark)
                || (!marks.isEmpty() && mark.number() < marks.get(0).number() + (savedIndex > 0 ? 1 : 0));
    }
}
