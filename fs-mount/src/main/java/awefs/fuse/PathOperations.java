package awefs.fuse;

import awefs.model.fs.Acl;
import awefs.model.fs.AttributeChange;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.LockRequest;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.vfs.Descriptor;
import awefs.vfs.DirectoryListing;
import awefs.vfs.InodeProperties;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.Stat;
import com.kenai.jffi.CallContext;
import com.kenai.jffi.CallingConvention;
import com.kenai.jffi.Invoker;
import com.kenai.jffi.Type;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;
import ru.serce.jnrfuse.struct.Timespec;

/** The callbacks of the path API. Those that take a handle get no path. */
final class PathOperations {
    private static final int F_GETLK = 5;
    private static final int F_SETLKW = 7;
    private static final long UTIME_NOW = (1 << 30) - 1;
    private static final long UTIME_OMIT = (1 << 30) - 2;
    private static final int TIMESPEC_BYTES = 16;

    /** The kernel has applied it already. */
    private static final int NO_UMASK = 0;

    /** {@code fuse_fill_dir_t}. */
    private static final CallContext FILLER = CallContext.getCallContext(
            Type.SINT,
            new Type[] {Type.POINTER, Type.POINTER, Type.POINTER, Type.SINT64},
            CallingConvention.DEFAULT,
            false);

    private final Vfs vfs;
    private final InodeProperties properties;
    private final PathTable paths;
    final Handles<Descriptor> files = new Handles<>();
    final KernelNodes nodes = new KernelNodes();
    private final Handles<DirectoryListing> directories = new Handles<>();

    PathOperations(Vfs vfs) {
        this.vfs = vfs;
        this.properties = vfs.properties();
        this.paths = new PathTable(vfs);
    }

    /** The keys are the handlers' names in {@code struct fuse_operations}. */
    Map<String, ToIntFunction<PathRequest>> handlers() {
        Map<String, ToIntFunction<PathRequest>> on = new HashMap<>();
        on.put("mknod", done(r -> vfs.names().make(r.caller(), link(r), r.nextInt(), NO_UMASK, r.nextLong())));
        on.put("mkdir", done(r -> vfs.names().make(r.caller(), link(r), r.nextInt() | Mode.DIRECTORY, NO_UMASK, 0)));
        on.put("symlink", done(this::symlink));
        on.put("link", done(r -> vfs.names().link(r.caller(), inode(r), link(r))));
        on.put("unlink", done(r -> paths.unlink(r.caller(), r.nextPath())));
        on.put("rmdir", done(r -> paths.rmdir(r.caller(), r.nextPath())));
        on.put("rename", done(r -> paths.rename(r, r.nextPath(), r.nextPath())));

        on.put("getattr", done(this::getattr));
        on.put("fgetattr", done(this::fgetattr));
        on.put("readlink", done(this::readlink));
        on.put("chmod", done(r -> properties.set(r.caller(), inode(r), AttributeChange.ofPermissions(r.nextInt()))));
        on.put(
                "chown",
                done(r -> properties.set(r.caller(), inode(r), new AttributeChange(null, id(r), id(r), null, null))));
        on.put("utimens", done(this::utimens));
        on.put(
                "truncate",
                done(r ->
                        vfs.files().whileOpen(r.caller(), inode(r), file -> file.truncate(r.caller(), r.nextLong()))));
        on.put("getxattr", r -> fill(properties.xattr(r.caller(), inode(r), r.nextName()), r.nextBuffer()));
        on.put(
                "listxattr",
                r -> fill(Structs.xattrList(r.caller(), properties.xattrNames(r.caller(), inode(r))), r.nextBuffer()));
        on.put("setxattr", done(this::setxattr));
        on.put("removexattr", done(r -> properties.removeXattr(r.caller(), inode(r), r.nextName())));
        on.put("statfs", done(this::statfs));

        on.put("create", done(this::create));
        on.put("open", done(this::open));
        on.put("read", pathless(this::read));
        on.put("write", pathless(this::write));
        on.put("flush", pathless(done(this::flush)));
        on.put("fsync", pathless(done(this::fsync)));
        on.put("release", pathless(done(this::release)));
        on.put("ftruncate", pathless(done(this::ftruncate)));
        on.put("fallocate", pathless(done(this::fallocate)));
        on.put("lock", pathless(done(this::lock)));
        on.put("flock", pathless(done(this::flock)));

        on.put("opendir", done(this::opendir));
        on.put("readdir", pathless(done(this::readdir)));
        on.put(
                "releasedir",
                pathless(done(r -> directories.remove(r.nextFileInfo()).close())));
        on.put("fsyncdir", pathless(done(this::fsyncdir)));
        return on;
    }

    private static ToIntFunction<PathRequest> done(Consumer<PathRequest> handler) {
        return request -> {
            handler.accept(request);
            return 0;
        };
    }

    private static ToIntFunction<PathRequest> pathless(ToIntFunction<PathRequest> handler) {
        return request -> {
            request.nextLong();
            return handler.applyAsInt(request);
        };
    }

    private InodeId inode(PathRequest request) {
        return paths.inode(request.caller(), request.nextPath());
    }

    private Link link(PathRequest request) {
        return paths.link(request.caller(), request.nextPath());
    }

    private static @Nullable Integer id(PathRequest request) {
        int id = request.nextInt();
        return id == -1 ? null : id;
    }

    /** An empty buffer only asks how large the value is. */
    private static int fill(byte[] value, ByteBuffer buffer) {
        if (buffer.hasRemaining()) {
            Errno.ERANGE.throwIf(value.length > buffer.remaining());
            buffer.put(value);
        }
        return value.length;
    }

    /** A path that has gone is still on this volume. */
    private void statfs(PathRequest request) {
        List<Name> path = request.nextPath();
        boolean amongSnapshots = !path.isEmpty()
                && vfs.names().isSnapshotDirectory(request.caller(), new Link(InodeId.ROOT, path.get(0)));
        Structs.writeStatvfs(
                request.nextLong(),
                vfs.space().report(request.caller(), amongSnapshots ? InodeId.SNAPSHOTS : InodeId.ROOT));
    }

    private void symlink(PathRequest request) {
        Name target = request.nextName();
        vfs.names().symlink(request.caller(), link(request), target);
    }

    private void getattr(PathRequest request) {
        Stat stat = paths.stat(request, request.nextPath());
        writeStat(request.caller(), request.nextLong(), stat);
    }

    private void writeStat(Caller caller, long address, Stat stat) {
        Structs.writeStat(address, stat.attributes());
        Structs.stat(address).st_mode.set(properties.narrowedMode(caller, stat.attributes()));
    }

    /** Libfuse 2 cannot have the kernel enforce an ACL, so to store one would be a false success. */
    private void setxattr(PathRequest request) {
        InodeId inode = inode(request);
        Name name = request.nextName();
        Errno.EOPNOTSUPP.throwIf(Acl.isName(name));
        properties.setXattr(
                request.caller(), inode, name, Native.bytes(request.nextLong(), request.nextInt()), request.nextInt());
    }

    private void flush(PathRequest request) {
        FileInfo info = request.nextFileInfo();
        paths.closed(request.caller(), files.get(info));
        vfs.files().close(request.caller(), files.get(info), info.lockOwner());
    }

    private void fgetattr(PathRequest request) {
        request.nextLong();
        long stat = request.nextLong();
        InodeId inode = files.get(request.nextFileInfo()).inode();
        writeStat(request.caller(), stat, properties.stat(request.caller(), inode));
    }

    private void readlink(PathRequest request) {
        byte[] target =
                properties.symlinkTarget(request.caller(), inode(request)).toBytes();
        ByteBuffer buffer = request.nextBuffer();
        buffer.put(target, 0, Math.min(target.length, buffer.remaining() - 1)).put((byte) 0);
    }

    private void utimens(PathRequest request) {
        InodeId inode = inode(request);
        long times = request.nextLong();
        properties.set(
                request.caller(),
                inode,
                new AttributeChange(null, null, null, time(times), time(times + TIMESPEC_BYTES)));
    }

    private static @Nullable Instant time(long address) {
        Timespec time = Timespec.of(Native.pointer(address));
        long nanos = time.tv_nsec.longValue();
        return nanos == UTIME_OMIT ? null : nanos == UTIME_NOW ? Instant.now() : Structs.read(time);
    }

    private void create(PathRequest request) {
        List<Name> path = request.nextPath();
        int mode = request.nextInt();
        FileInfo info = request.nextFileInfo();
        Link link = paths.link(request.caller(), path);
        register(
                info,
                path,
                vfs.files()
                        .create(request.caller(), link, mode, NO_UMASK, info.flags())
                        .descriptor());
    }

    private void open(PathRequest request) {
        List<Name> path = request.nextPath();
        FileInfo info = request.nextFileInfo();
        register(info, path, paths.open(request.caller(), path, info.flags()));
        nodes.add(files.get(info), request.node());
    }

    private void register(FileInfo info, List<Name> path, Descriptor descriptor) {
        files.add(info, descriptor);
        paths.opened(descriptor, path);
    }

    private int read(PathRequest request) {
        ByteBuffer buffer = request.nextBuffer();
        long offset = request.nextLong();
        FileInfo info = request.nextFileInfo();
        Descriptor file = files.get(info);
        // A read with no owner fills the page cache for a private mapping, where the other file's reader would find it.
        Errno.EIO.throwIf(!info.bypassesCache() && paths.sharesPages(file));
        file.read(request.caller(), offset, buffer);
        return buffer.position();
    }

    private int write(PathRequest request) {
        ByteBuffer bytes = request.nextBuffer();
        long offset = request.nextLong();
        FileInfo info = request.nextFileInfo();
        // A create has its directory's number, so this is the first request to show that of a new file.
        nodes.add(files.get(info), request.node());
        files.get(info).write(request.caller(), offset, bytes, info.flags());
        return bytes.capacity();
    }

    private void fsync(PathRequest request) {
        request.nextInt();
        files.get(request.nextFileInfo()).sync(request.caller());
    }

    private void release(PathRequest request) {
        Descriptor file = files.remove(request.nextFileInfo());
        paths.released(file);
        nodes.remove(file);
        vfs.files().release(file);
    }

    private void ftruncate(PathRequest request) {
        long sizeBytes = request.nextLong();
        files.get(request.nextFileInfo()).truncate(request.caller(), sizeBytes);
    }

    private void fallocate(PathRequest request) {
        int mode = request.nextInt();
        long offset = request.nextLong();
        long length = request.nextLong();
        files.get(request.nextFileInfo()).allocate(request.caller(), mode, offset, length);
    }

    private void lock(PathRequest request) {
        FileInfo info = request.nextFileInfo();
        int command = request.nextInt();
        long lock = request.nextLong();
        LockRequest wanted = Structs.readLock(lock, info);
        if (command == F_GETLK) {
            Structs.writeConflict(lock, vfs.locks().test(request.caller(), files.get(info), wanted));
        } else {
            setLock(request.caller(), files.get(info), wanted, command == F_SETLKW);
        }
    }

    private void flock(PathRequest request) {
        FileInfo info = request.nextFileInfo();
        int operation = request.nextInt();
        LockRequest wanted = Structs.readFlock(operation, info);
        setLock(request.caller(), files.get(info), wanted, Structs.flockWaits(operation));
    }

    private void setLock(Caller caller, Descriptor file, LockRequest wanted, boolean wait) {
        vfs.locks().set(caller, file, wanted, wait);
        if (wanted.type() != LockRequest.Type.UNLOCK) {
            paths.locked(caller, file);
        }
    }

    private void fsyncdir(PathRequest request) {
        // Whether only data is meant makes no difference.
        request.nextInt();
        vfs.syncDirectory(
                request.caller(), directories.get(request.nextFileInfo()).directory());
    }

    private void opendir(PathRequest request) {
        DirectoryListing listing = vfs.openDirectory(request.caller(), inode(request));
        directories.add(request.nextFileInfo(), listing);
    }

    private void readdir(PathRequest request) {
        long buffer = request.nextLong();
        long filler = request.nextLong();
        long offset = request.nextLong();
        long stat = RequestThreads.scratch();
        long name = stat + Structs.STAT_BYTES;
        directories.get(request.nextFileInfo()).read(request.caller(), offset, item -> {
            Structs.writeIdentity(stat, item.number(), item.mode());
            Native.MEMORY.putZeroTerminatedByteArray(
                    name, item.name().toBytes(), 0, item.name().length());
            return (int) Invoker.getInstance().invokeN4(FILLER, filler, buffer, name, stat, item.offset()) == 0;
        });
    }
}
