package awefs.common.model;

import java.util.List;
import java.util.Map;

/**
 * Directories that only one client may use from now on.
 *
 * @param firstInode from here up to {@code endInode}, the numbers for the inodes that it makes in them
 */
public record Grant(long firstInode, long endInode, List<Directory> directories) {
    /** A directory with its first entries, which are all if there are few. */
    public record Directory(Attributes attributes, Map<Name, Entry> entries) {}

    public record Entry(InodeId inode, boolean isDirectory) {}
}
