package awefs.fuse;

import awefs.env.Environment;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.KernelCache;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** The default driver: libfuse 3's low-level API, which speaks of inodes as the {@link Vfs} does. */
final class InodeDriver implements Driver {
    /** The members of {@code struct fuse_lowlevel_ops}, in order. */
    private static final List<String> SLOTS = List.of("""
            init destroy lookup forget getattr setattr readlink mknod mkdir unlink rmdir symlink rename link open \
            read write flush release fsync opendir readdir releasedir fsyncdir statfs setxattr getxattr listxattr \
            removexattr access create getlk setlk bmap ioctl poll write_buf retrieve_reply forget_multi flock \
            fallocate readdirplus copy_file_range lseek""".split(" ", -1));

    private static final int FUSE_CREATE = 35;

    /** Libfuse knows it only from 3.17. It has the form of a create, whose flags then have {@code O_TMPFILE}. */
    private static final int FUSE_TMPFILE = 51;

    /** Offsets in {@code struct fuse_conn_info}. */
    private static final int MAX_WRITE = 8;

    private static final int CAPABLE = 20;
    private static final int WANT = 24;
    private static final int MAX_BACKGROUND = 28;
    private static final int CONGESTION_THRESHOLD = 32;

    private static final int ASYNC_READ = 1;
    private static final int POSIX_LOCKS = 1 << 1;
    private static final int EXPORT_SUPPORT = 1 << 4;
    private static final int DONT_MASK = 1 << 6;
    private static final int FLOCK_LOCKS = 1 << 10;
    private static final int READDIRPLUS = 1 << 13;
    private static final int ASYNC_DIO = 1 << 15;
    private static final int PARALLEL_DIROPS = 1 << 18;
    private static final int POSIX_ACL = 1 << 19;

    /**
     * Left out on purpose: the kernel then clears setuid bits and truncates on open by itself, and does not drop a
     * file's pages whenever its mtime moves, which this mount's own writes would cause.
     */
    private static final int WANTED = ASYNC_READ
            | POSIX_LOCKS
            | EXPORT_SUPPORT
            | DONT_MASK
            | FLOCK_LOCKS
            | READDIRPLUS
            | ASYNC_DIO
            | PARALLEL_DIROPS
            | POSIX_ACL;

    private final Libfuse3 fuse;

    private InodeDriver(Libfuse3 fuse) {
        this.fuse = fuse;
    }

    static Optional<Driver> load() {
        return Native.load(Libfuse3.class, List.of("libfuse3.so.3", "libfuse3.so.4"))
                .map(InodeDriver::new);
    }

    @Override
    public CompletableFuture<Void> mount(Vfs vfs, Path mountPoint, String options, Observer observer) {
        long tableBytes = (long) SLOTS.size() * Long.BYTES;
        long table = Native.allocate(tableBytes);
        Native.MEMORY.putLong(table, Upcalls.functionPointer((data, connection, c, d, e, f) -> negotiate(connection)));
        InodeOperations operations = new InodeOperations(vfs);
        operations
                .handlers()
                .forEach((name, handler) -> Native.MEMORY.putLong(
                        table + (long) SLOTS.indexOf(name) * Long.BYTES, callback(vfs, name, handler, observer)));

        long args = Native.allocate(3L * Long.BYTES);
        Native.MEMORY.putInt(args, 3);
        Native.MEMORY.putLong(args + Long.BYTES, Native.argv(List.of("awefs", "-o", options)));
        long session = fuse.fuse_session_new(args, table, tableBytes, 0);
        if (session == 0 || fuse.fuse_session_mount(session, Native.terminated(Name.of(mountPoint.toString()))) != 0) {
            throw Driver.cannotMount(mountPoint);
        }
        Device device = Device.of(fuse.fuse_session_fd(session));
        vfs.setKernelCache(new Notifier(fuse, session, device));
        RawRequests raw = new RawRequests(vfs, operations.files, observer, device);
        return RequestThreads.serve(
                new RequestThreads.Channel() {
                    @Override
                    public int receive(long fuseBuf) {
                        return fuse.fuse_session_receive_buf(session, fuseBuf);
                    }

                    @Override
                    public void process(long fuseBuf) {
                        long request = RequestThreads.requestIn(fuseBuf);
                        switch (RequestThreads.opcodeOf(request)) {
                            case RawRequests.STATX, RawRequests.COPY_FILE_RANGE, RawRequests.SYNCFS ->
                                raw.answer(request);
                            case FUSE_TMPFILE -> {
                                RequestThreads.setOpcode(request, FUSE_CREATE);
                                fuse.fuse_session_process_buf(session, fuseBuf);
                            }
                            default -> fuse.fuse_session_process_buf(session, fuseBuf);
                        }
                    }
                },
                device);
    }

    private record Notifier(Libfuse3 fuse, long session, Device device) implements KernelCache {
        private static final long NO_PAGES = -1;

        @Override
        public void dropPages(InodeId inode, long offset, long length) {
            fuse.fuse_lowlevel_notify_inval_inode(session, inode.value(), offset, length);
        }

        @Override
        public void dropAttributes(InodeId inode) {
            dropPages(inode, NO_PAGES, 0);
        }

        @Override
        public void growTo(InodeId file, long sizeBytes) {
            device.growTo(file.value(), sizeBytes);
        }

        @Override
        public void dropName(Link link) {
            fuse.fuse_lowlevel_notify_inval_entry(
                    session,
                    link.parent().value(),
                    Native.terminated(link.name()),
                    link.name().length());
        }
    }

    private long callback(Vfs vfs, String name, Consumer<InodeRequest> handler, Observer observer) {
        Environment env = vfs.env();
        return Upcalls.functionPointer((pointer, a, b, c, d, e) -> {
            InodeRequest request = new InodeRequest(vfs, fuse, pointer, a, b, c, d, e);
            long startNanos = env.nanoTime();
            int errno = Errno.EIO.number();
            try {
                handler.accept(request);
                errno = 0;
            } catch (Throwable failure) {
                errno = Upcalls.errno(name, failure);
            } finally {
                request.finish(errno);
                observer.served(name, env.nanoTime() - startNanos, errno);
            }
            return 0;
        });
    }

    private static int negotiate(long connection) {
        Native.MEMORY.putInt(connection + WANT, Native.MEMORY.getInt(connection + CAPABLE) & WANTED);
        Native.MEMORY.putInt(connection + MAX_WRITE, 1 << 20);
        Native.MEMORY.putInt(connection + MAX_BACKGROUND, KernelCache.BACKGROUND_REQUESTS);
        Native.MEMORY.putInt(connection + CONGESTION_THRESHOLD, KernelCache.BACKGROUND_REQUESTS * 3 / 4);
        return 0;
    }
}
