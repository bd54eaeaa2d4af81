package awefs.fuse;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.stream.IntStream;

/** A mount's open {@code /dev/fuse}, for the messages that libfuse cannot send. */
record Device(Libc libc, int descriptor) {
    /** The size of {@code struct fuse_out_header}. */
    static final int HEADER_BYTES = 16;

    private static final int O_NONBLOCK = 04000;
    private static final int O_CLOEXEC = 02000000;
    private static final int NOTIFY_INVAL_INODE = 2;
    private static final int NOTIFY_STORE = 4;
    private static final int NOTICE_BYTES = HEADER_BYTES + 24;

    /** Offsets in {@code struct fuse_init_in} and {@code struct fuse_init_out}, and the latter's size. */
    private static final int FLAGS = 12;

    private static final int OFFERED_FLAGS2 = 16;
    private static final int WANTED_FLAGS2 = 32;
    private static final int INIT_REPLY_BYTES = HEADER_BYTES + 64;

    private static final int INIT_EXT = 1 << 30;

    /** This bit lies in the second word of flags. */
    private static final int HAS_SYNCFS = 1 << 12;

    static Device of(int descriptor) {
        return new Device(Native.load(Libc.class, List.of("c")).orElseThrow(), descriptor);
    }

    void write(long address, long length) {
        libc.write(descriptor, address, length);
    }

    /**
     * Does the work of {@code KernelCache.growTo}. The only message that moves the kernel's end of a file is a store of
     * bytes into its cache, and it moves the end before it takes them. So this stores the last byte from an address
     * that cannot be read, which changes no page, and then drops the empty page that this leaves in the way of
     * read-ahead.
     */
    void growTo(long node, long sizeBytes) {
        long message = Native.allocate(NOTICE_BYTES + 4L * Long.BYTES);
        ByteBuffer fields =
                Native.buffer(message, NOTICE_BYTES + 4 * Long.BYTES).order(ByteOrder.nativeOrder());
        // The header, a struct fuse_notify_store_out, and the two struct iovec that name them and the byte.
        fields.putInt(NOTICE_BYTES + 1).putInt(NOTIFY_STORE).putLong(0);
        fields.putLong(node).putLong(sizeBytes - 1).putInt(1).putInt(0);
        fields.putLong(message).putLong(NOTICE_BYTES).putLong(0).putLong(1);
        libc.writev(descriptor, message + NOTICE_BYTES, 2);

        fields.position(0).putInt(NOTICE_BYTES).putInt(NOTIFY_INVAL_INODE).putLong(0);
        fields.putLong(node).putLong(sizeBytes - 1).putLong(1);
        write(message, NOTICE_BYTES);
        Native.MEMORY.freeMemory(message);
    }

    /**
     * Has libfuse answer the kernel's first request, and adds the wish to hear of {@code sync}, for which libfuse has
     * no flag. Its answer is caught in a pipe that stands in for the device, so no other thread may use that meanwhile.
     */
    void initialize(long request, Runnable libfuse) {
        long offer = request + RawRequests.BODY;
        int[] pipe = new int[2];
        if ((Native.MEMORY.getInt(offer + FLAGS) & INIT_EXT) == 0
                || (Native.MEMORY.getInt(offer + OFFERED_FLAGS2) & HAS_SYNCFS) == 0
                || libc.pipe2(pipe, O_NONBLOCK | O_CLOEXEC) != 0) {
            libfuse.run();
            return;
        }
        int saved = libc.dup(descriptor);
        libc.dup3(pipe[1], descriptor, O_CLOEXEC);
        libfuse.run();
        libc.dup3(saved, descriptor, O_CLOEXEC);

        long reply = Native.allocate(INIT_REPLY_BYTES);
        long length = libc.read(pipe[0], reply, INIT_REPLY_BYTES);
        if (length > HEADER_BYTES) {
            length = INIT_REPLY_BYTES;
            Native.MEMORY.putInt(reply, INIT_REPLY_BYTES);
            addFlag(reply + HEADER_BYTES + FLAGS, INIT_EXT);
            addFlag(reply + HEADER_BYTES + WANTED_FLAGS2, HAS_SYNCFS);
        }
        write(reply, length);
        Native.MEMORY.freeMemory(reply);
        IntStream.of(pipe[0], pipe[1], saved).forEach(libc::close);
    }

    private static void addFlag(long address, int flag) {
        Native.MEMORY.putInt(address, Native.MEMORY.getInt(address) | flag);
    }
}
