package awefs.e2e.mount;

import jnr.ffi.LibraryLoader;
import jnr.ffi.Runtime;

/** System calls with their real error numbers, which Java's own file API hides. */
final class Syscalls {
    public interface Libc {
        int open(String path, int flags, int mode);

        int close(int fd);

        long pread(int fd, byte[] buffer, long count, long offset);

        long pwrite(int fd, byte[] buffer, long count, long offset);

        long pread(int fd, long address, long count, long offset);

        long pwrite(int fd, long address, long count, long offset);

        long lseek(int fd, long offset, int whence);

        int flock(int fd, int operation);

        int fcntl(int fd, int command, byte[] lock);

        int chown(String path, int uid, int gid);

        /** For the calling thread alone, like the next. */
        int setfsuid(int uid);

        int setfsgid(int gid);

        int fsync(int fd);

        int ftruncate(int fd, long size);

        int fallocate(int fd, int mode, long offset, long length);

        long mmap(long address, long length, int protection, int flags, int fd, long offset);

        int munmap(long address, long length);

        int pipe2(int[] ends, int flags);

        /** The next three use and move each file's own position, since their offsets are given as 0. */
        long sendfile(int target, int source, long offset, long count);

        long splice(int source, long sourceOffset, int target, long offset, long count, int flags);

        long copy_file_range(int source, long sourceOffset, int target, long offset, long count, int flags);

        int linkat(int directory, String from, int newDirectory, String to, int flags);

        int truncate(String path, long size);

        int mkdir(String path, int mode);

        int rmdir(String path);

        int unlink(String path);

        int rename(String from, String to);

        int link(String from, String to);

        int symlink(String target, String path);

        int chmod(String path, int mode);

        int setxattr(String path, String name, byte[] value, long size, int flags);

        long getxattr(String path, String name, byte[] value, long size);

        long lgetxattr(String path, String name, byte[] value, long size);

        int removexattr(String path, String name);
    }

    static final Libc LIBC = LibraryLoader.create(Libc.class).load("libc.so.6");

    private Syscalls() {}

    /** The result of the call just made, or its negated error number. */
    static long outcome(long result) {
        return result < 0 ? -Runtime.getSystemRuntime().getLastError() : result;
    }
}
