package awefs.fuse;

import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.vfs.DirectoryListing;
import awefs.vfs.FreeSpace;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.Stat;
import java.nio.ByteBuffer;
import java.util.function.Consumer;

/** One request on libfuse 3's inode API: its arguments, its caller, and its one reply. */
final class InodeRequest extends Arguments {
    /** {@code struct fuse_entry_param}: inode, generation, a {@code stat}, and two time-outs. */
    private static final int ENTRY_STAT = 16;

    private static final int ENTRY_TIMEOUTS = ENTRY_STAT + Structs.STAT_BYTES;
    private static final int STRUCT_BYTES = 256;

    private final Vfs vfs;
    private final Libfuse3 fuse;
    private final long request;
    private boolean answered;

    InodeRequest(Vfs vfs, Libfuse3 fuse, long request, long... arguments) {
        super(arguments);
        this.vfs = vfs;
        this.fuse = fuse;
        this.request = request;
    }

    Caller caller() {
        long context = fuse.fuse_req_ctx(request);
        return ProcessState.caller(
                vfs.env(),
                Native.MEMORY.getInt(context),
                Native.MEMORY.getInt(context + 4),
                Native.MEMORY.getInt(context + 8),
                () -> fuse.fuse_req_interrupted(request) != 0);
    }

    /** Only a request that makes a file has a umask. */
    int umask() {
        return Native.MEMORY.getInt(fuse.fuse_req_ctx(request) + 12);
    }

    InodeId nextInode() {
        return new InodeId(nextLong());
    }

    Link nextLink() {
        return new Link(nextInode(), nextName());
    }

    FileInfo nextFileInfo() {
        return FileInfo.ofLibfuse3(nextLong());
    }

    /** Sends an error number, or 0 for success, unless a reply has been sent. A reply frees the request. */
    void finish(int errno) {
        if (!answered) {
            sent(fuse.fuse_reply_err(request, errno));
        }
    }

    void replyEntry(Stat stat) {
        sent(fuse.fuse_reply_entry(request, entry(stat)));
    }

    void replyAttributes(Stat stat) {
        sent(fuse.fuse_reply_attr(request, entry(stat) + ENTRY_STAT, seconds(stat)));
    }

    /** Returns false if the kernel has given up on the request, and so will never release the handle. */
    boolean replyCreated(Stat stat, FileInfo info) {
        return sent(fuse.fuse_reply_create(request, entry(stat), info.address()));
    }

    /** Returns false as {@link #replyCreated} does. */
    boolean replyOpened(FileInfo info) {
        return sent(fuse.fuse_reply_open(request, info.address()));
    }

    void replyLinkTarget(Name target) {
        sent(fuse.fuse_reply_readlink(request, Native.terminated(target)));
    }

    void replyWritten(int count) {
        sent(fuse.fuse_reply_write(request, count));
    }

    /** Replies with what {@code filler} puts into a buffer of at most {@code size} bytes. */
    void replyBytes(int size, Consumer<ByteBuffer> filler) {
        Errno.EINVAL.throwIf(size > RequestThreads.BUFFER_BYTES - STRUCT_BYTES);
        ByteBuffer buffer = Native.buffer(payload(), size);
        filler.accept(buffer);
        sent(fuse.fuse_reply_buf(request, payload(), buffer.position()));
    }

    /** With a size of 0, the caller only asks how large the value is. */
    void replyXattr(int size, byte[] value) {
        if (size == 0) {
            sent(fuse.fuse_reply_xattr(request, value.length));
        } else {
            Errno.ERANGE.throwIf(value.length > size);
            replyBytes(value.length, buffer -> buffer.put(value));
        }
    }

    void replyListing(DirectoryListing listing, int size, long offset, boolean withAttributes) {
        replyBytes(
                size,
                buffer -> listing.read(caller(), offset, item -> {
                    long target = payload() + buffer.position();
                    byte[] name = Native.terminated(item.name());
                    long entry = item.stat()
                            .filter(stat -> withAttributes)
                            .map(this::entry)
                            .orElseGet(() -> bareEntry(item));
                    long needed = withAttributes
                            ? fuse.fuse_add_direntry_plus(
                                    request, target, buffer.remaining(), name, entry, item.offset())
                            : fuse.fuse_add_direntry(
                                    request, target, buffer.remaining(), name, entry + ENTRY_STAT, item.offset());
                    if (needed > buffer.remaining()) {
                        return false;
                    }
                    buffer.position(buffer.position() + (int) needed);
                    return true;
                }));
    }

    void replySpace(FreeSpace.Report space) {
        long statvfs = struct();
        Structs.writeStatvfs(statvfs, space);
        sent(fuse.fuse_reply_statfs(request, statvfs));
    }

    void replyLock(long lock) {
        sent(fuse.fuse_reply_lock(request, lock));
    }

    void replyOffset(long offset) {
        sent(fuse.fuse_reply_lseek(request, offset));
    }

    private boolean sent(int result) {
        answered = true;
        return result == 0;
    }

    private long entry(Stat stat) {
        long entry = struct();
        Native.MEMORY.putLong(entry, stat.id().value());
        Native.MEMORY.putLong(
                entry + Long.BYTES, stat.id().equals(InodeId.ROOT) ? 0 : Integer.toUnsignedLong(vfs.generation()));
        Structs.writeStat(entry + ENTRY_STAT, stat.attributes());
        Native.MEMORY.putDouble(entry + ENTRY_TIMEOUTS, seconds(stat));
        Native.MEMORY.putDouble(entry + ENTRY_TIMEOUTS + Double.BYTES, seconds(stat));
        return entry;
    }

    /** An entry that the kernel lists but does not cache. */
    private static long bareEntry(DirectoryListing.Item item) {
        long entry = struct();
        Structs.writeIdentity(entry + ENTRY_STAT, item.number(), item.mode());
        return entry;
    }

    private static double seconds(Stat stat) {
        return stat.validFor().toNanos() / 1e9;
    }

    /** The start of the worker's scratch memory holds one structure, and the rest a payload. */
    private static long struct() {
        Native.MEMORY.setMemory(RequestThreads.scratch(), STRUCT_BYTES, (byte) 0);
        return RequestThreads.scratch();
    }

    private static long payload() {
        return RequestThreads.scratch() + STRUCT_BYTES;
    }
}
