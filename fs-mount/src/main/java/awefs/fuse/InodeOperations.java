package awefs.fuse;

import awefs.model.fs.AttributeChange;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.LockRequest;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.RenameMode;
import awefs.vfs.Descriptor;
import awefs.vfs.DirectoryListing;
import awefs.vfs.FileOpener;
import awefs.vfs.InodeProperties;
import awefs.vfs.NameOperations;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import ru.serce.jnrfuse.struct.FileStat;

/** The callbacks of the inode API. One that sends no reply of its own reports success. */
final class InodeOperations {
    private static final int SET_MODE = 1;
    private static final int SET_UID = 1 << 1;
    private static final int SET_GID = 1 << 2;
    private static final int SET_SIZE = 1 << 3;
    private static final int SET_ATIME = 1 << 4;
    private static final int SET_MTIME = 1 << 5;
    private static final int SET_ATIME_NOW = 1 << 7;
    private static final int SET_MTIME_NOW = 1 << 8;
    private static final int RENAME_WHITEOUT = 4;
    private static final int SEEK_DATA = 3;
    private static final int SEEK_HOLE = 4;

    private final Vfs vfs;
    private final NameOperations names;
    private final InodeProperties properties;
    final Handles<Descriptor> files = new Handles<>();
    private final Handles<DirectoryListing> directories = new Handles<>();

    InodeOperations(Vfs vfs) {
        this.vfs = vfs;
        this.names = vfs.names();
        this.properties = vfs.properties();
    }

    /** The keys are the handlers' names in {@code struct fuse_lowlevel_ops}. */
    Map<String, Consumer<InodeRequest>> handlers() {
        Map<String, Consumer<InodeRequest>> on = new HashMap<>();
        on.put("lookup", r -> r.replyEntry(names.lookup(r.caller(), r.nextLink())));
        on.put("mknod", r -> r.replyEntry(names.make(r.caller(), r.nextLink(), r.nextInt(), r.umask(), r.nextLong())));
        on.put(
                "mkdir",
                r -> r.replyEntry(names.make(r.caller(), r.nextLink(), r.nextInt() | Mode.DIRECTORY, r.umask(), 0)));
        on.put("symlink", this::symlink);
        on.put("link", r -> r.replyEntry(names.link(r.caller(), r.nextInode(), r.nextLink())));
        on.put("unlink", r -> names.unlink(r.caller(), r.nextLink()));
        on.put("rmdir", r -> names.rmdir(r.caller(), r.nextLink()));
        on.put("rename", this::rename);

        on.put("getattr", r -> r.replyAttributes(properties.stat(r.caller(), r.nextInode())));
        on.put("setattr", this::setattr);
        on.put("readlink", r -> r.replyLinkTarget(properties.symlinkTarget(r.caller(), r.nextInode())));
        on.put("getxattr", this::getxattr);
        on.put("listxattr", this::listxattr);
        on.put(
                "setxattr",
                r -> properties.setXattr(
                        r.caller(), r.nextInode(), r.nextName(), Native.bytes(r.nextLong(), r.nextInt()), r.nextInt()));
        on.put("removexattr", r -> properties.removeXattr(r.caller(), r.nextInode(), r.nextName()));
        on.put("statfs", r -> r.replySpace(vfs.space().report(r.caller(), r.nextInode())));

        on.put("create", this::create);
        on.put("open", this::open);
        on.put("read", afterInode(this::read));
        on.put("write", afterInode(this::write));
        on.put("flush", afterInode(this::flush));
        on.put("fsync", afterInode(this::fsync));
        on.put("release", afterInode(r -> vfs.files().release(files.remove(r.nextFileInfo()))));
        on.put("fallocate", afterInode(this::fallocate));
        on.put("lseek", afterInode(this::lseek));
        on.put("getlk", afterInode(this::getlk));
        on.put("setlk", afterInode(this::setlk));
        on.put("flock", afterInode(this::flock));

        on.put("opendir", this::opendir);
        on.put("readdir", afterInode(r -> readdir(r, false)));
        on.put("readdirplus", afterInode(r -> readdir(r, true)));
        on.put(
                "releasedir",
                afterInode(r -> directories.remove(r.nextFileInfo()).close()));
        on.put("fsyncdir", r -> vfs.syncDirectory(r.caller(), r.nextInode()));
        return on;
    }

    /** Wraps a callback whose handle says which inode is meant. */
    private static Consumer<InodeRequest> afterInode(Consumer<InodeRequest> handler) {
        return request -> {
            request.nextInode();
            handler.accept(request);
        };
    }

    private void rename(InodeRequest request) {
        Link from = request.nextLink();
        Link to = request.nextLink();
        int flags = request.nextInt();
        names.rename(request.caller(), from, to, onExisting(flags & ~RENAME_WHITEOUT), (flags & RENAME_WHITEOUT) != 0);
    }

    private static RenameMode onExisting(int renameFlags) {
        return switch (renameFlags) {
            case 0 -> RenameMode.REPLACE;
            case 1 -> RenameMode.FAIL;
            case 2 -> RenameMode.EXCHANGE;
            default -> throw Errno.EINVAL.exception();
        };
    }

    private void symlink(InodeRequest request) {
        Name target = request.nextName();
        request.replyEntry(names.symlink(request.caller(), request.nextLink(), target));
    }

    private void setattr(InodeRequest request) {
        Caller caller = request.caller();
        InodeId inode = request.nextInode();
        FileStat stat = Structs.stat(request.nextLong());
        int set = request.nextInt();
        FileInfo info = request.nextFileInfo();
        boolean truncates = (set & SET_SIZE) != 0;
        long sizeBytes = stat.st_size.longValue();
        Instant now = Instant.now();
        Instant atime = (set & SET_ATIME_NOW) != 0 ? now : Structs.read(stat.st_atim);
        Instant mtime = (set & SET_MTIME_NOW) != 0 ? now : Structs.read(stat.st_mtim);
        AttributeChange change = new AttributeChange(
                (set & SET_MODE) != 0 ? stat.st_mode.intValue() : null,
                (set & SET_UID) != 0 ? stat.st_uid.intValue() : null,
                (set & SET_GID) != 0 ? stat.st_gid.intValue() : null,
                (set & SET_ATIME) != 0 ? atime : null,
                (set & SET_MTIME) != 0 && !truncates ? mtime : null);
        if (!truncates) {
            request.replyAttributes(properties.set(caller, inode, change));
            return;
        }
        // The mode first: the kernel's may hold a set-group-id bit that truncating clears.
        Consumer<Descriptor> truncate = file -> {
            if (!change.isEmpty()) {
                properties.set(caller, inode, change);
            }
            file.truncate(caller, sizeBytes);
        };
        if (info.address() != 0) {
            truncate.accept(files.get(info));
        } else {
            vfs.files().whileOpen(caller, inode, truncate);
        }
        request.replyAttributes(properties.statWhileTruncating(caller, inode));
    }

    private void getxattr(InodeRequest request) {
        byte[] value = properties.xattr(request.caller(), request.nextInode(), request.nextName());
        request.replyXattr(request.nextInt(), value);
    }

    private void listxattr(InodeRequest request) {
        Caller caller = request.caller();
        byte[] list = Structs.xattrList(caller, properties.xattrNames(caller, request.nextInode()));
        request.replyXattr(request.nextInt(), list);
    }

    private void create(InodeRequest request) {
        Link link = request.nextLink();
        int mode = request.nextInt();
        FileInfo info = request.nextFileInfo();
        FileOpener.Created created = info.flags().isUnnamed()
                ? vfs.files().createUnnamed(request.caller(), link.parent(), mode, request.umask(), info.flags())
                : vfs.files().create(request.caller(), link, mode, request.umask(), info.flags());
        register(info, created.descriptor());
        if (!request.replyCreated(created.stat(), info)) {
            vfs.files().release(files.remove(info));
        }
    }

    private void open(InodeRequest request) {
        InodeId inode = request.nextInode();
        FileInfo info = request.nextFileInfo();
        register(info, vfs.files().open(request.caller(), inode, info.flags()));
        if (!request.replyOpened(info)) {
            vfs.files().release(files.remove(info));
        }
    }

    private void register(FileInfo info, Descriptor descriptor) {
        files.add(info, descriptor);
        info.setCaching(descriptor.bypassesCache());
    }

    private void read(InodeRequest request) {
        int size = request.nextInt();
        long offset = request.nextLong();
        Descriptor file = files.get(request.nextFileInfo());
        request.replyBytes(size, buffer -> file.read(request.caller(), offset, buffer));
    }

    private void write(InodeRequest request) {
        ByteBuffer bytes = request.nextBuffer();
        long offset = request.nextLong();
        FileInfo info = request.nextFileInfo();
        if (info.isPageWriteback()) {
            files.get(info).writePages(request.caller(), offset, bytes);
        } else {
            files.get(info).write(request.caller(), offset, bytes, info.flags());
        }
        if (info.bypassesCache()) {
            files.get(info).dropBypassedPages(offset, bytes.capacity());
        }
        request.replyWritten(bytes.capacity());
    }

    private void flush(InodeRequest request) {
        FileInfo info = request.nextFileInfo();
        vfs.files().close(request.caller(), files.get(info), info.lockOwner());
    }

    private void fsync(InodeRequest request) {
        // Whether only data is meant makes no difference: size and times commit with it.
        request.nextInt();
        files.get(request.nextFileInfo()).sync(request.caller());
    }

    private void fallocate(InodeRequest request) {
        int mode = request.nextInt();
        long offset = request.nextLong();
        long length = request.nextLong();
        files.get(request.nextFileInfo()).allocate(request.caller(), mode, offset, length);
    }

    private void lseek(InodeRequest request) {
        long offset = request.nextLong();
        int whence = request.nextInt();
        Errno.EINVAL.throwIf(whence != SEEK_DATA && whence != SEEK_HOLE);
        request.replyOffset(files.get(request.nextFileInfo()).seek(request.caller(), offset, whence == SEEK_HOLE));
    }

    private void getlk(InodeRequest request) {
        FileInfo info = request.nextFileInfo();
        long lock = request.nextLong();
        Structs.writeConflict(lock, vfs.locks().test(request.caller(), files.get(info), Structs.readLock(lock, info)));
        request.replyLock(lock);
    }

    private void setlk(InodeRequest request) {
        FileInfo info = request.nextFileInfo();
        vfs.locks()
                .set(
                        request.caller(),
                        files.get(info),
                        Structs.readLock(request.nextLong(), info),
                        request.nextInt() != 0);
    }

    private void flock(InodeRequest request) {
        FileInfo info = request.nextFileInfo();
        int operation = request.nextInt();
        LockRequest wanted = Structs.readFlock(operation, info);
        vfs.locks().set(request.caller(), files.get(info), wanted, Structs.flockWaits(operation));
    }

    private void opendir(InodeRequest request) {
        DirectoryListing listing = vfs.openDirectory(request.caller(), request.nextInode());
        FileInfo info = request.nextFileInfo();
        directories.add(info, listing);
        if (!request.replyOpened(info)) {
            directories.remove(info).close();
        }
    }

    private void readdir(InodeRequest request, boolean withAttributes) {
        int size = request.nextInt();
        long offset = request.nextLong();
        request.replyListing(directories.get(request.nextFileInfo()), size, offset, withAttributes);
    }
}
