package awefs.fuse;

import static java.util.Objects.requireNonNull;

import awefs.env.Threads;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadFactory;
import java.util.stream.LongStream;

/**
 * The threads that serve the kernel's requests. There is always one more than are busy, because requests may wait for a
 * long time and the kernel's interrupts must still be heard.
 *
 * <p>They are Java threads that call into libfuse, rather than libfuse's own, which would be attached to the JVM and
 * detached again for every request.
 */
final class RequestThreads {
    /** The largest request or reply, with room for its header. */
    static final int BUFFER_BYTES = (1 << 20) + 8192;

    private static final int MAX_THREADS = 1024;
    private static final int MAX_IDLE = 12;
    private static final int FUSE_INIT = 26;
    private static final int EINTR = 4;
    private static final int EAGAIN = 11;

    /** {@code struct fuse_buf}, with room for later versions. */
    private static final int FUSE_BUF_BYTES = 128;

    private static final int FUSE_BUF_MEM = 16;

    /** A libfuse session, by way of a {@code struct fuse_buf}. */
    interface Channel {
        /** Blocks for the next request. Returns its size, 0 after an unmount, or a negative error number. */
        int receive(long fuseBuf);

        void process(long fuseBuf);
    }

    private static final ThreadLocal<Long> SCRATCH = new ThreadLocal<>();

    private final Channel channel;
    private final Device device;
    private final ThreadFactory threads = Threads.named("fuse");
    private final CompletableFuture<Void> ended = new CompletableFuture<>();
    private int running;
    private int idle;

    private RequestThreads(Channel channel, Device device) {
        this.channel = channel;
        this.device = device;
    }

    /** Completes when the filesystem has been unmounted and every request is done. */
    static CompletableFuture<Void> serve(Channel channel, Device device) {
        RequestThreads workers = new RequestThreads(channel, device);
        workers.addThread();
        return workers.ended;
    }

    /** {@link #BUFFER_BYTES} of native memory, which belong to the current worker. */
    static long scratch() {
        return requireNonNull(SCRATCH.get());
    }

    /** The memory of the request that a {@code struct fuse_buf} holds. */
    static long requestIn(long fuseBuf) {
        return Native.MEMORY.getLong(fuseBuf + FUSE_BUF_MEM);
    }

    static void lendMemory(long fuseBuf) {
        if (requestIn(fuseBuf) == 0) {
            Native.MEMORY.putLong(fuseBuf + FUSE_BUF_MEM, Native.MEMORY.allocateMemory(BUFFER_BYTES, false));
        }
        Native.MEMORY.putLong(fuseBuf, BUFFER_BYTES);
    }

    private synchronized void addThread() {
        running++;
        idle++;
        threads.newThread(this::work).start();
    }

    private void work() {
        long fuseBuf = Native.allocate(FUSE_BUF_BYTES);
        SCRATCH.set(Native.MEMORY.allocateMemory(BUFFER_BYTES, false));
        try {
            for (boolean wanted = true; wanted; ) {
                int received = channel.receive(fuseBuf);
                if (received > 0 && opcodeOf(requestIn(fuseBuf)) == FUSE_INIT) {
                    // It comes first, so this is still the only thread.
                    device.initialize(requestIn(fuseBuf), () -> channel.process(fuseBuf));
                } else if (received > 0) {
                    becomeBusy();
                    channel.process(fuseBuf);
                    wanted = becomeIdle();
                } else {
                    wanted = received == -EINTR || received == -EAGAIN;
                }
            }
        } finally {
            LongStream.of(scratch(), requestIn(fuseBuf), fuseBuf).forEach(Native.MEMORY::freeMemory);
            leave();
        }
    }

    private synchronized void becomeBusy() {
        if (--idle == 0 && running < MAX_THREADS) {
            addThread();
        }
    }

    private synchronized boolean becomeIdle() {
        if (idle >= MAX_IDLE) {
            return false;
        }
        idle++;
        return true;
    }

    private synchronized void leave() {
        if (--running == 0) {
            ended.complete(null);
        }
    }

    /** The opcode in a request's {@code struct fuse_in_header}. */
    static int opcodeOf(long request) {
        return Native.MEMORY.getInt(request + Integer.BYTES);
    }

    static void setOpcode(long request, int opcode) {
        Native.MEMORY.putInt(request + Integer.BYTES, opcode);
    }
}
