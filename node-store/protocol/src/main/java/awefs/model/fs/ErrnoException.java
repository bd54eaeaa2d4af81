package awefs.model.fs;

/** An operation was refused, and changed nothing. It is an ordinary answer, so it carries no stack trace. */
public final class ErrnoException extends RuntimeException {
    private static final long serialVersionUID = 1;

    private final Errno errno;

    ErrnoException(Errno errno) {
        super(errno.name(), null, false, false);
        this.errno = errno;
    }

    public Errno errno() {
        return errno;
    }
}
