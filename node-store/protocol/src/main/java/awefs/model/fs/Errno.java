package awefs.model.fs;

import java.util.stream.Stream;

/** The errors that programs can get, with Linux's numbers. */
public enum Errno {
    EPERM(1),
    ENOENT(2),
    EINTR(4),
    EIO(5),
    ENXIO(6),
    E2BIG(7),
    EBADF(9),
    EAGAIN(11),
    EBUSY(16),
    EEXIST(17),
    ENOTDIR(20),
    EISDIR(21),
    EINVAL(22),
    EFBIG(27),
    ENOSPC(28),
    EROFS(30),
    EMLINK(31),
    ERANGE(34),
    ENAMETOOLONG(36),
    ENOLCK(37),
    ENOTEMPTY(39),
    ENODATA(61),
    EOPNOTSUPP(95),
    ESTALE(116);

    private final int number;

    Errno(int number) {
        this.number = number;
    }

    public int number() {
        return number;
    }

    public static Errno of(int number) {
        return Stream.of(values())
                .filter(errno -> errno.number == number)
                .findFirst()
                .orElse(EIO);
    }

    public ErrnoException exception() {
        return new ErrnoException(this);
    }

    public void throwIf(boolean wrong) {
        if (wrong) {
            throw exception();
        }
    }
}
