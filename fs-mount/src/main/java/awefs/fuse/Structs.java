package awefs.fuse;

import awefs.coding.Geometry;
import awefs.model.fs.Attributes;
import awefs.model.fs.FileTimes;
import awefs.model.fs.Limits;
import awefs.model.fs.LockRequest;
import awefs.model.fs.Name;
import awefs.vfs.FreeSpace;
import awefs.vfs.kernel.Caller;
import com.google.protobuf.ByteString;
import java.io.ByteArrayOutputStream;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import ru.serce.jnrfuse.struct.FileStat;
import ru.serce.jnrfuse.struct.Flock;
import ru.serce.jnrfuse.struct.Statvfs;
import ru.serce.jnrfuse.struct.Timespec;

/** Converts between the filesystem's values and the C structures that both drivers use, as jnr-fuse maps them. */
final class Structs {
    static final int STAT_BYTES = jnr.ffi.Struct.size(new FileStat(Native.RUNTIME));

    /** Programs size their reads and writes by this. */
    static final int IO_BYTES = 128 << 10;

    private static final int SECTOR_BYTES = 512;
    private static final int STATFS_UNIT_BYTES = 4096;
    private static final long FREE_INODES = Integer.MAX_VALUE;
    private static final int LOCK_NONBLOCKING = 4;

    /** Building one costs more than filling it. */
    private static final ThreadLocal<FileStat> STAT = ThreadLocal.withInitial(() -> new FileStat(Native.RUNTIME));

    private Structs() {}

    static FileStat stat(long address) {
        FileStat stat = STAT.get();
        stat.useMemory(Native.pointer(address));
        return stat;
    }

    static void writeStat(long address, Attributes attributes) {
        FileStat stat = writeIdentity(address, attributes.number(), attributes.mode());
        stat.st_nlink.set(attributes.links());
        stat.st_uid.set(attributes.uid());
        stat.st_gid.set(attributes.gid());
        stat.st_rdev.set(attributes.device());
        stat.st_size.set(attributes.sizeBytes());
        stat.st_blksize.set(IO_BYTES);
        stat.st_blocks.set(sectors(attributes));
        write(stat.st_atim, attributes.atime());
        write(stat.st_mtim, attributes.mtime());
        write(stat.st_ctim, attributes.ctime());
    }

    static long sectors(Attributes attributes) {
        return attributes.allocatedPages() * (Geometry.PAGE_BYTES / SECTOR_BYTES);
    }

    /** As much of a {@code stat} as a plain listing needs. */
    static FileStat writeIdentity(long address, long number, int mode) {
        FileStat stat = stat(address);
        stat.st_ino.set(number);
        stat.st_mode.set(mode);
        return stat;
    }

    private static void write(Timespec target, Instant time) {
        target.tv_sec.set(time.getEpochSecond());
        target.tv_nsec.set(time.getNano());
    }

    static Instant read(Timespec time) {
        return FileTimes.of(time.tv_sec.longValue(), time.tv_nsec.longValue());
    }

    static void writeStatvfs(long address, FreeSpace.Report space) {
        Statvfs statvfs = Statvfs.of(Native.pointer(address));
        statvfs.f_bsize.set(STATFS_UNIT_BYTES);
        statvfs.f_frsize.set(STATFS_UNIT_BYTES);
        statvfs.f_blocks.set(space.totalBytes() / STATFS_UNIT_BYTES);
        statvfs.f_bfree.set(space.unusedBytes() / STATFS_UNIT_BYTES);
        statvfs.f_bavail.set(space.availableBytes() / STATFS_UNIT_BYTES);
        statvfs.f_files.set(space.inodes() + FREE_INODES);
        statvfs.f_ffree.set(FREE_INODES);
        statvfs.f_favail.set(FREE_INODES);
        statvfs.f_namemax.set(Limits.NAME_BYTES);
    }

    /** An {@code fcntl} lock. libfuse has already made its range absolute. */
    static LockRequest readLock(long address, FileInfo info) {
        Flock lock = Flock.of(Native.pointer(address));
        LockRequest.Type type =
                switch (lock.l_type.get()) {
                    case Flock.F_RDLCK -> LockRequest.Type.SHARED;
                    case Flock.F_WRLCK -> LockRequest.Type.EXCLUSIVE;
                    default -> LockRequest.Type.UNLOCK;
                };
        long start = lock.l_start.longValue();
        long length = lock.l_len.longValue();
        return new LockRequest(
                info.lockOwner(),
                false,
                type,
                start,
                length == 0 ? Long.MAX_VALUE : start + length - 1,
                lock.l_pid.intValue());
    }

    static void writeConflict(long address, Optional<LockRequest> conflict) {
        Flock lock = Flock.of(Native.pointer(address));
        lock.l_type.set(Flock.F_UNLCK);
        conflict.ifPresent(held -> {
            lock.l_type.set(held.type() == LockRequest.Type.SHARED ? Flock.F_RDLCK : Flock.F_WRLCK);
            lock.l_start.set(held.start());
            lock.l_len.set(held.last() == Long.MAX_VALUE ? 0 : held.last() - held.start() + 1);
            lock.l_pid.set(held.pid());
        });
    }

    /** The lock that an {@code flock} operation asks for. */
    static LockRequest readFlock(int operation, FileInfo info) {
        LockRequest.Type type =
                switch (operation & ~LOCK_NONBLOCKING) {
                    case Flock.LOCK_SH -> LockRequest.Type.SHARED;
                    case Flock.LOCK_EX -> LockRequest.Type.EXCLUSIVE;
                    default -> LockRequest.Type.UNLOCK;
                };
        return LockRequest.wholeFile(info.lockOwner(), true, type);
    }

    static boolean flockWaits(int operation) {
        return (operation & LOCK_NONBLOCKING) == 0;
    }

    /** The result of {@code listxattr}. Only root is told of the {@code trusted} namespace. */
    static byte[] xattrList(Caller caller, List<Name> names) {
        ByteArrayOutputStream list = new ByteArrayOutputStream();
        for (Name name : names) {
            if (caller.uid() == 0 || !name.bytes().startsWith(ByteString.copyFromUtf8("trusted."))) {
                list.writeBytes(Native.terminated(name));
            }
        }
        return list.toByteArray();
    }
}
