package awefs.model.fs;

/** An inode number. It is never reused. In a snapshot, the snapshot's own number stands above that of the original. */
public record InodeId(long value) {
    public static final InodeId ROOT = new InodeId(1);

    /** How many named snapshots a volume can take in its life. */
    public static final long SNAPSHOT_NUMBERS = (1 << 21) - 1;

    private static final int ORIGINAL_BITS = 42;

    /** The directory that lists the snapshots. */
    public static final InodeId SNAPSHOTS = inSnapshot(1, 0);

    public static InodeId inSnapshot(long snapshot, long original) {
        return new InodeId(snapshot << ORIGINAL_BITS | original);
    }

    /** This is also true of {@link #SNAPSHOTS}. */
    public boolean isInSnapshot() {
        return value >= SNAPSHOTS.value;
    }

    public long snapshot() {
        return value >>> ORIGINAL_BITS;
    }

    public long original() {
        return value & (SNAPSHOTS.value - 1);
    }

    @Override
    public String toString() {
        return "inode " + value;
    }
}
