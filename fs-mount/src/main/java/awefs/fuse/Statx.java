package awefs.fuse;

import awefs.common.model.Attributes;
import awefs.common.model.InodeId;
import awefs.vfs.Caller;
import awefs.vfs.Stat;
import awefs.vfs.Vfs;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.List;

/** Answers the kernel's {@code FUSE_STATX}, which alone carries a birth time. Libfuse passes it on only from 3.18. */
record Statx(Libfuse3 fuse, long session, Vfs vfs) {
    private static final int FUSE_STATX = 52;

    /** Offsets in {@code struct fuse_in_header}. */
    private static final int UNIQUE = 8;

    private static final int NODE = 16;
    private static final int UID = 24;
    private static final int GID = 28;
    private static final int PID = 32;

    /** {@code struct fuse_out_header}, and then {@code struct fuse_statx_out}. */
    private static final int HEADER_BYTES = 16;

    private static final int REPLY_BYTES = HEADER_BYTES + 288;
    private static final int BASIC_STATS = 0x7FF;
    private static final int BTIME = 0x800;

    static boolean isAskedBy(long request) {
        return RequestThreads.opcodeOf(request) == FUSE_STATX;
    }

    /** Returns the error number that it answered with. */
    int answer(long request) {
        Caller caller = Caller.watched(
                vfs.env(),
                Native.MEMORY.getInt(request + UID),
                Native.MEMORY.getInt(request + GID),
                Native.MEMORY.getInt(request + PID));
        long memory = RequestThreads.scratch();
        Native.MEMORY.setMemory(memory, REPLY_BYTES, (byte) 0);
        ByteBuffer reply = Native.buffer(memory, REPLY_BYTES).order(ByteOrder.nativeOrder());
        int errno = 0;
        try {
            put(
                    reply.position(HEADER_BYTES),
                    vfs.properties().stat(caller, new InodeId(Native.MEMORY.getLong(request + NODE))));
        } catch (Throwable failure) {
            errno = Upcalls.errno("statx", failure);
        }
        int length = errno == 0 ? REPLY_BYTES : HEADER_BYTES;
        reply.position(0).putInt(length).putInt(-errno).putLong(Native.MEMORY.getLong(request + UNIQUE));
        fuse.write(fuse.fuse_session_fd(session), memory, length);
        return errno;
    }

    private static void put(ByteBuffer out, Stat stat) {
        Attributes inode = stat.attributes();
        out.putLong(stat.validFor().toSeconds()).putInt(stat.validFor().toNanosPart());
        // Flags, and two spare words.
        out.putInt(0).putLong(0).putLong(0);
        out.putInt(BASIC_STATS | (inode.btime().isPresent() ? BTIME : 0))
                .putInt(Structs.IO_BYTES)
                .putLong(0);
        out.putInt(inode.links()).putInt(inode.uid()).putInt(inode.gid());
        out.putShort((short) inode.mode()).putShort((short) 0);
        out.putLong(inode.id().value())
                .putLong(inode.sizeBytes())
                .putLong(Structs.sectors(inode))
                .putLong(0);
        for (Instant time : List.of(inode.atime(), inode.btime().orElse(Instant.EPOCH), inode.ctime(), inode.mtime())) {
            out.putLong(time.getEpochSecond()).putInt(time.getNano()).putInt(0);
        }
        // The major and minor number, as Linux packs them into 32 bits.
        int device = (int) inode.device();
        out.putInt((device >> 8) & 0xFFF).putInt((device & 0xFF) | ((device >> 12) & 0xFFF00));
    }
}
