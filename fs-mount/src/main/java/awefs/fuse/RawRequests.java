package awefs.fuse;

import static awefs.fuse.Device.HEADER_BYTES;

import awefs.model.fs.InodeId;
import awefs.vfs.Descriptor;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * Answers the kernel's requests that libfuse cannot pass on. Libfuse 2 knows none of them. Libfuse 3 has {@code statx}
 * and {@code syncfs} only in its latest versions, and gives {@code copy_file_range} more arguments than an upcall
 * takes.
 */
record RawRequests(Vfs vfs, Handles<Descriptor> files, Driver.Observer observer, Device device) {
    static final int COPY_FILE_RANGE = 47;
    static final int SYNCFS = 50;
    static final int STATX = 52;

    /** Offsets in {@code struct fuse_in_header}, and its size. */
    private static final int UNIQUE = 8;

    static final int NODE = 16;
    private static final int UID = 24;
    private static final int GID = 28;
    private static final int PID = 32;
    static final int BODY = 40;

    private static final int MAX_REPLY_BYTES = HEADER_BYTES + Statx.BYTES;

    /** The reply counts in 32 bits, and kernels before 6.17 ask for more. */
    private static final long MAX_COPY_BYTES = 1 << 30;

    void answer(long request) {
        int opcode = RequestThreads.opcodeOf(request);
        String name =
                switch (opcode) {
                    case STATX -> "getattr";
                    case SYNCFS -> "syncfs";
                    default -> "copy_file_range";
                };
        long startNanos = vfs.env().nanoTime();
        Caller caller = ProcessState.watchedCaller(
                vfs.env(),
                Native.MEMORY.getInt(request + UID),
                Native.MEMORY.getInt(request + GID),
                Native.MEMORY.getInt(request + PID));
        long memory = RequestThreads.scratch();
        Native.MEMORY.setMemory(memory, MAX_REPLY_BYTES, (byte) 0);
        ByteBuffer reply = Native.buffer(memory, MAX_REPLY_BYTES)
                .order(ByteOrder.nativeOrder())
                .position(HEADER_BYTES);
        int errno = 0;
        try {
            switch (opcode) {
                case STATX -> {
                    Statx.put(reply, vfs.properties().stat(caller, new InodeId(Native.MEMORY.getLong(request + NODE))));
                    reply.position(MAX_REPLY_BYTES);
                }
                case SYNCFS -> vfs.sync(caller);
                default -> reply.putInt((int) copy(caller, request + BODY)).putInt(0);
            }
        } catch (Throwable failure) {
            errno = Upcalls.errno(name, failure);
        }
        int length = errno == 0 ? reply.position() : HEADER_BYTES;
        reply.position(0).putInt(length).putInt(-errno).putLong(Native.MEMORY.getLong(request + UNIQUE));
        device.write(memory, length);
        observer.served(name, vfs.env().nanoTime() - startNanos, errno);
    }

    /** Takes a {@code struct fuse_copy_file_range_in}. */
    private long copy(Caller caller, long arguments) {
        ByteBuffer in = Native.buffer(arguments, 6 * Long.BYTES).order(ByteOrder.nativeOrder());
        Descriptor source = files.get(in.getLong());
        long sourceOffset = in.getLong();
        // The target's inode, which its handle names too.
        in.getLong();
        return files.get(in.getLong())
                .copyFrom(caller, source, sourceOffset, in.getLong(), Math.min(in.getLong(), MAX_COPY_BYTES));
    }
}
