package awefs.protocol.codec;

import awefs.model.fs.InodeId;
import awefs.model.fs.LockRequest;
import awefs.model.fs.Name;
import awefs.wire.Records;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * Directories that only one client may use from now on, or a file that only it may lock.
 *
 * @param firstInode from here up to {@code endInode}, the numbers for the inodes that it makes in them
 * @param locks all that the file has. They belong to one owner.
 */
public record Grant(long firstInode, long endInode, List<Directory> directories, List<LockRequest> locks) {
    /**
     * What a client asks for.
     *
     * @param tree a directory of which it wants as much as one grant takes, with those below it
     */
    public record Request(List<InodeId> directories, Optional<InodeId> tree, Optional<InodeId> lockedFile) {
        public static Request forLocksOf(InodeId file) {
            return new Request(List.of(), Optional.empty(), Optional.of(file));
        }
    }

    /** A directory with its first entries, which are all if there are few. */
    public record Directory(Records.Inode inode, Map<Name, Entry> entries) {}

    public record Entry(InodeId inode, boolean isDirectory) {}
}
