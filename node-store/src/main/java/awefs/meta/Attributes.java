package awefs.meta;

import awefs.wire.Records;
import java.time.Instant;
import java.util.List;

/**
 * An inode at one moment.
 *
 * @param revision grows with every change, so it tells the newer of two answers
 * @param contentVersion grows by one with every change to the bytes or the size
 * @param allocatedBytes the bytes that are not holes
 * @param parent of a directory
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
        InodeId parent) {

    public static Attributes decode(Records.Inode inode) {
        return new Attributes(
                new InodeId(inode.getId()),
                inode.getRevision(),
                inode.getContentVersion(),
                inode.getMode(),
                inode.getUid(),
                inode.getGid(),
                inode.getLinks(),
                inode.getSizeBytes(),
                inode.getAllocatedBytes(),
                inode.getDevice(),
                RecordCodec.decode(inode.getAtime()),
                RecordCodec.decode(inode.getMtime()),
                RecordCodec.decode(inode.getCtime()),
                new Name(inode.getSymlinkTarget()),
                inode.getXattrNamesList().stream().map(Name::new).toList(),
                new InodeId(inode.getParent()));
    }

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
                parent);
    }
}
