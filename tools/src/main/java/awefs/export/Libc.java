package awefs.export;

import awefs.model.fs.Name;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.Arrays;
import java.util.function.LongSupplier;
import jnr.ffi.LibraryLoader;
import jnr.ffi.Runtime;
import jnr.ffi.annotations.In;

/**
 * The system calls that write an export. Java's own take names as text, which cannot hold every name, and know neither
 * ACLs nor special files.
 */
final class Libc {
    static final int AT_FDCWD = -100;
    static final int AT_SYMLINK_NOFOLLOW = 0x100;
    static final int RENAME_NOREPLACE = 1;

    private static final boolean ARM = System.getProperty("os.arch", "").equals("aarch64");
    static final int O_WRONLY_CREAT_EXCL = 01 | 0100 | 0200;
    static final int O_DIRECTORY = ARM ? 040000 : 0200000;
    static final int O_NOFOLLOW = ARM ? 0100000 : 0400000;
    static final int O_PATH = 010000000;

    /** Every name ends with a zero byte. */
    public interface Functions {
        int openat(int directory, @In byte[] name, int flags, int mode);

        int close(int file);

        long pwrite(int file, @In ByteBuffer bytes, long length, long offset);

        int ftruncate(int file, long size);

        int fsync(int file);

        int mkdirat(int directory, @In byte[] name, int mode);

        int mknodat(int directory, @In byte[] name, int mode, long device);

        int symlinkat(@In byte[] target, int directory, @In byte[] name);

        int linkat(int fromDirectory, @In byte[] from, int toDirectory, @In byte[] to, int flags);

        int renameat(int fromDirectory, @In byte[] from, int toDirectory, @In byte[] to);

        int renameat2(int fromDirectory, @In byte[] from, int toDirectory, @In byte[] to, int flags);

        int unlinkat(int directory, @In byte[] name, int flags);

        int fchownat(int directory, @In byte[] name, int uid, int gid, int flags);

        int fchmodat(int directory, @In byte[] name, int mode, int flags);

        int utimensat(int directory, @In byte[] name, @In long[] times, int flags);

        int lsetxattr(@In byte[] path, @In byte[] name, @In byte[] value, long length, int flags);

        int lremovexattr(@In byte[] path, @In byte[] name);

        int geteuid();

        String strerror(int errno);
    }

    final Functions functions =
            LibraryLoader.create(Functions.class).failImmediately().load("c");

    /** Makes a call, again if a signal interrupts it, and throws a {@link TargetException} if it fails. */
    long call(LongSupplier call) {
        while (true) {
            long result;
            try {
                result = call.getAsLong();
            } catch (UnsatisfiedLinkError olderLibrary) {
                throw failure(TargetException.ENOSYS);
            }
            if (result >= 0) {
                return result;
            }
            int errno = Runtime.getSystemRuntime().getLastError();
            if (errno != TargetException.EINTR) {
                throw failure(errno);
            }
        }
    }

    TargetException failure(int errno) {
        return new TargetException(errno, functions.strerror(errno));
    }

    static byte[] terminated(Name name) {
        return Arrays.copyOf(name.toBytes(), name.length() + 1);
    }

    static long[] timespecs(Instant atime, Instant mtime) {
        return new long[] {atime.getEpochSecond(), atime.getNano(), mtime.getEpochSecond(), mtime.getNano()};
    }
}
