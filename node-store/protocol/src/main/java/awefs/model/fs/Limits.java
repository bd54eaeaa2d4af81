package awefs.model.fs;

import java.time.Duration;

/** The limits of the filesystem. Mounts check them to refuse at once, and replicas to stay bounded. */
public final class Limits {
    public static final int NAME_BYTES = 255;
    public static final int SYMLINK_BYTES = 4095;
    public static final long FILE_BYTES = 1L << 60;
    public static final int LINKS = 65_000;
    public static final int XATTR_VALUE_BYTES = 64 << 10;

    /** The names of one inode's extended attributes together, each with its terminator. */
    public static final int XATTR_NAMES_BYTES = 64 << 10;

    /**
     * The most by which encryption lengthens a name, and a link target or a value. Replicas allow for it, and clients
     * count plain bytes.
     */
    public static final int SEALED_NAME_EXCESS = 31;

    public static final int SEALED_VALUE_EXCESS = 48;

    public static final int LOCKS_PER_FILE = 10_000;

    public static final int SNAPSHOTS = 1024;

    /** Directories and locked files that are granted to one client at a time, not counting those that it makes. */
    public static final int DELEGATED_INODES = 256;

    /** Keeps short the one command that attaches them. */
    public static final int SLICES_PER_PACK = 256;

    /** With Byzantine metadata, how long a replica waits for a log entry before it abstains. */
    public static final Duration VOTING_TIME = Duration.ofSeconds(2);

    /** The most that one stripe of a backup holds, which a request to a data node must be able to carry. */
    public static final int BACKUP_PART_BYTES = 4 << 20;

    /** Roughly the most that one page of an answer carries. */
    public static final int ANSWER_PAGE_BYTES = 1 << 20;

    private Limits() {}
}
