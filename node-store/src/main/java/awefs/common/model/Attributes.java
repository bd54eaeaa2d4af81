package awefs.common.model;

import java.time.Instant;
import java.util.List;

/**
 * An inode at one moment.
 *
 * @param revision grows with every change, so it tells the newer of two answers
 * @param contentVersion grows by one with every change to the bytes or the size
 * @param allocatedBytes the bytes that are not holes
 * @param parent of a directory; its {@code entries} and {@code lastCookie} are 0 for other inodes
 */
public record Attributes(
        InodeId id,
        long revision,
        long contentVersion,
        int mode,
        int uid,
        int gid,
        int links,
        long sizeBytes,
        long allocatedBytes,
        long device,
        Instant atime,
        Instant mtime,
        Instant ctime,
        Name symlinkTarget,
        List<Name> xattrNames,
        InodeId parent,
        long entries,
        long lastCookie) {

    public boolean isDirectory() {
        return Mode.isDirectory(mode);
    }

    public boolean isRegular() {
        return Mode.isRegular(mode);
    }

    /** As they will be once buffered writes, which end at {@code end}, are committed. */
    public Attributes withPendingWrites(long end, long pendingBytes, Instant writtenAt) {
        long size = Math.max(sizeBytes, end);
        long allocated = Math.min(size, allocatedBytes + pendingBytes);
        return new Attributes(
                id,
                revision,
                contentVersion,
                mode,
                uid,
                gid,
                links,
                size,
                allocated,
                device,
                atime,
                writtenAt,
                writtenAt,
                symlinkTarget,
                xattrNames,
                parent,
                entries,
                lastCookie);
    }
}
