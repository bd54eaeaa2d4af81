package awefs.model.fs;

import awefs.coding.Geometry;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * An inode at one moment.
 *
 * @param number what programs see as the inode number. It is that of {@code id}, except in a snapshot.
 * @param revision grows with every change, so it tells the newer of two answers; see also {@link #isKnown}
 * @param contentVersion grows by one with every change to the bytes or the size
 * @param allocatedBytes the bytes that are not holes
 * @param allocatedPages the pages that hold any of those. For a file made in format 1, the fewest that could.
 * @param btime when it was made, unless that was in format 1
 * @param parent of a directory; its {@code entries} and {@code lastCookie} are 0 for other inodes
 */
public record Attributes(
        InodeId id,
        long number,
        long revision,
        long contentVersion,
        int mode,
        int uid,
        int gid,
        int links,
        long sizeBytes,
        long allocatedBytes,
        long allocatedPages,
        long device,
        Instant atime,
        Instant mtime,
        Instant ctime,
        Optional<Instant> btime,
        Name symlinkTarget,
        List<Name> xattrNames,
        InodeId parent,
        long entries,
        long lastCookie) {

    public boolean isDirectory() {
        return Mode.isDirectory(mode);
    }

    /** If not, a queued change has touched the inode, and only its id and that it is no directory are true here. */
    public boolean isKnown() {
        return revision != 0;
    }

    public boolean isRegular() {
        return Mode.isRegular(mode);
    }

    public boolean hasHoles() {
        return allocatedPages < Geometry.pagesIn(sizeBytes);
    }

    /** As they will be once buffered writes, which end at {@code end}, are committed. */
    public Attributes withPendingWrites(long end, long pendingBytes, Instant writtenAt) {
        return grown(Math.max(sizeBytes, end), pendingBytes, writtenAt, writtenAt);
    }

    /** As if so many bytes of its holes had been filled. */
    public Attributes withMoreAllocated(long bytes) {
        return grown(sizeBytes, bytes, mtime, ctime);
    }

    private Attributes grown(long size, long moreBytes, Instant modified, Instant changed) {
        long allocated = Math.min(size, allocatedBytes + moreBytes);
        return new Attributes(
                id,
                number,
                revision,
                contentVersion,
                mode,
                uid,
                gid,
                links,
                size,
                allocated,
                Math.min(Geometry.pagesIn(size), allocatedPages + Geometry.pagesIn(moreBytes)),
                device,
                atime,
                modified,
                changed,
                btime,
                symlinkTarget,
                xattrNames,
                parent,
                entries,
                lastCookie);
    }
}
