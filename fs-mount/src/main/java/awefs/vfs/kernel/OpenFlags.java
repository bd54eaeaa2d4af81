package awefs.vfs.kernel;

/** The flags of {@code open}, as far as they matter here. They are the same on x86-64 and ARM64. */
public record OpenFlags(int bits) {
    public static final OpenFlags WRITE_ONLY = new OpenFlags(1);

    private static final int ACCESS = 03;
    private static final int READ_WRITE = 02;
    private static final int EXCLUSIVE = 0200;
    private static final int TRUNCATE = 01000;
    private static final int APPEND = 02000;
    private static final int DATA_SYNC = 010000;
    private static final int UNNAMED = 020000000;

    /** Whether a program can map the file so that its stores change it. */
    public boolean allowsSharedMapping() {
        return (bits & ACCESS) == READ_WRITE && !appends();
    }

    /** {@code O_TMPFILE}. */
    public boolean isUnnamed() {
        return (bits & UNNAMED) != 0;
    }

    public boolean writes() {
        return (bits & ACCESS) != 0;
    }

    public boolean isExclusive() {
        return (bits & EXCLUSIVE) != 0;
    }

    public boolean truncates() {
        return (bits & TRUNCATE) != 0;
    }

    public boolean appends() {
        return (bits & APPEND) != 0;
    }

    /** {@code O_SYNC} includes this bit. */
    public boolean syncs() {
        return (bits & DATA_SYNC) != 0;
    }
}
