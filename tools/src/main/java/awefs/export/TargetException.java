package awefs.export;

/** A system call on the export's target has failed. The message is that of the error number. */
final class TargetException extends RuntimeException {
    static final int EINTR = 4;
    static final int EEXIST = 17;
    static final int EINVAL = 22;
    static final int ENOSYS = 38;

    private static final long serialVersionUID = 1;
    private static final int EIO = 5;
    private static final int ENOSPC = 28;
    private static final int EROFS = 30;
    private static final int EDQUOT = 122;

    private final int errno;

    TargetException(int errno, String description) {
        super(description, null, false, false);
        this.errno = errno;
    }

    int errno() {
        return errno;
    }

    /** Whether the next file would fail in the same way. */
    boolean endsExport() {
        return errno == ENOSPC || errno == EDQUOT || errno == EROFS || errno == EIO;
    }
}
