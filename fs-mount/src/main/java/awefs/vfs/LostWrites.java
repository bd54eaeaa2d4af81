package awefs.vfs;

import awefs.model.fs.InodeId;
import java.util.HashSet;
import java.util.Set;

/**
 * The files that lack bytes which this mount had accepted. None of them may replace another file, until it is emptied.
 *
 * <p>A loss is <em>unheard</em> unless {@code write} or {@code fsync} has reported it. Shells ignore errors from
 * {@code close}, and a mapping has no call that could fail. Such a file takes no new name at all, and each directory
 * and the unmount tell of it once.
 */
final class LostWrites {
    /** Beyond this many, every file counts as one with an unheard loss, and every directory as untold. */
    private static final int MAX_REMEMBERED = 100_000;

    private final Set<InodeId> damaged = new HashSet<>();
    private final Set<InodeId> unheard = new HashSet<>();
    private final Set<InodeId> toldDirectories = new HashSet<>();

    /** A file stays here when it is emptied or deleted, since its writer may have gone on to delete the original. */
    private final Set<InodeId> forUnmount = new HashSet<>();

    private boolean overflowed;

    synchronized void add(InodeId file) {
        overflowed |= damaged.size() >= MAX_REMEMBERED;
        if (!overflowed) {
            damaged.add(file);
            unheard.add(file);
        }
        if (forUnmount.size() < MAX_REMEMBERED) {
            forUnmount.add(file);
        }
        toldDirectories.clear();
    }

    synchronized void onHeard(InodeId file) {
        unheard.remove(file);
        forUnmount.remove(file);
    }

    /** A file that has been emptied or deleted has nothing missing. */
    synchronized void forget(InodeId file) {
        damaged.remove(file);
        unheard.remove(file);
    }

    synchronized boolean isEmpty() {
        return damaged.isEmpty() && !overflowed;
    }

    synchronized boolean isDamaged(InodeId file) {
        return overflowed || damaged.contains(file);
    }

    synchronized boolean isUnheard(InodeId file) {
        return overflowed || unheard.contains(file);
    }

    synchronized boolean anyUnheard() {
        return overflowed || !unheard.isEmpty();
    }

    /** Whether there is an unheard loss of which this directory has not told. It then counts as told. */
    synchronized boolean takeForDirectory(InodeId directory) {
        return anyUnheard() && (toldDirectories.size() >= MAX_REMEMBERED || toldDirectories.add(directory));
    }

    /** No file can bring an unheard loss into a directory that is made after it. */
    synchronized void onNewDirectory(InodeId directory) {
        if (anyUnheard() && toldDirectories.size() < MAX_REMEMBERED) {
            toldDirectories.add(directory);
        }
    }

    /** Whether there is an unheard loss of which the unmount has not told. It then counts as told. */
    synchronized boolean takeForUnmount() {
        boolean untold = !forUnmount.isEmpty();
        forUnmount.clear();
        return untold;
    }
}
