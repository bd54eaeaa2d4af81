package awefs.fuse;

import static java.util.Objects.requireNonNull;

import awefs.env.Environment;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.KernelCache;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.ToIntFunction;
import jnr.ffi.Pointer;
import jnr.ffi.Struct;
import ru.serce.jnrfuse.struct.FuseContext;
import ru.serce.jnrfuse.struct.FuseOperations;

/**
 * The jnr-fuse driver: libfuse 2's path API, for machines without libfuse 3.
 *
 * <p>There the kernel knows a file by its path, so it would mix the pages of a file with those of its replacement. This
 * driver therefore lets it cache neither pages nor names.
 */
final class PathDriver implements Driver {
    private static final String OPTIONS =
            ",use_ino,direct_io,big_writes,entry_timeout=0,attr_timeout=0,negative_timeout=0";

    /** {@code flag_nullpath_ok}, {@code flag_nopath} and {@code flag_utime_omit_ok}, which jnr-fuse maps as padding. */
    private static final byte FLAGS = 0b111;

    /** The address of the kernel's request that this thread serves. */
    private static final ThreadLocal<Long> CURRENT = new ThreadLocal<>();

    private final Libfuse2 fuse;

    private PathDriver(Libfuse2 fuse) {
        this.fuse = fuse;
    }

    static Optional<Driver> load() {
        return Native.load(Libfuse2.class, List.of("libfuse.so.2")).map(PathDriver::new);
    }

    @Override
    public CompletableFuture<Void> mount(Vfs vfs, Path mountPoint, String options, Observer observer) {
        OperationTable table = new OperationTable();
        Pointer memory = Struct.getMemory(table);
        memory.putByte(table.offsetOf("flag_nullpath_ok"), FLAGS);
        PathOperations operations = new PathOperations(vfs);
        operations
                .handlers()
                .forEach((name, handler) ->
                        memory.putAddress(table.offsetOf(name), callback(vfs.env(), name, handler, observer)));

        List<String> arguments = List.of("awefs", "-f", "-o", options + OPTIONS, mountPoint.toString());
        long results = Native.allocate(2L * Long.BYTES);
        long mounted = fuse.fuse_setup(
                arguments.size(), Native.argv(arguments), table, Struct.size(table), results, results + Long.BYTES, 0);
        if (mounted == 0) {
            throw Driver.cannotMount(mountPoint);
        }
        long session = fuse.fuse_get_session(mounted);
        long channel = fuse.fuse_session_next_chan(session, 0);
        Native.MEMORY.putLong(results, channel);
        Device device = Device.of(fuse.fuse_chan_fd(channel));
        vfs.setKernelCache((KernelCache.SizesOnly)
                (file, sizeBytes) -> operations.nodes.of(file).forEach(node -> device.growTo(node, sizeBytes)));
        RawRequests raw = new RawRequests(vfs, operations.files, observer, device);
        return RequestThreads.serve(
                new RequestThreads.Channel() {
                    @Override
                    public int receive(long fuseBuf) {
                        RequestThreads.lendMemory(fuseBuf);
                        return fuse.fuse_session_receive_buf(session, fuseBuf, results);
                    }

                    @Override
                    public void process(long fuseBuf) {
                        long request = RequestThreads.requestIn(fuseBuf);
                        CURRENT.set(request);
                        switch (RequestThreads.opcodeOf(request)) {
                            case RawRequests.COPY_FILE_RANGE, RawRequests.SYNCFS -> raw.answer(request);
                            default -> fuse.fuse_session_process_buf(session, fuseBuf, channel);
                        }
                    }
                },
                device);
    }

    private long callback(Environment env, String name, ToIntFunction<PathRequest> handler, Observer observer) {
        return Upcalls.functionPointer((a, b, c, d, e, f) -> {
            try {
                long startNanos = env.nanoTime();
                int result = serve(
                        name, handler, new PathRequest(caller(env), requireNonNull(CURRENT.get()), a, b, c, d, e, f));
                observer.served(name, env.nanoTime() - startNanos, Math.max(0, -result));
                return result;
            } catch (Throwable failure) {
                return -Upcalls.errno(name, failure);
            }
        });
    }

    private static int serve(String name, ToIntFunction<PathRequest> handler, PathRequest request) {
        try {
            return handler.applyAsInt(request);
        } catch (RuntimeException failure) {
            return -Upcalls.errno(name, failure);
        }
    }

    private Caller caller(Environment env) {
        FuseContext context = fuse.fuse_get_context();
        return ProcessState.caller(
                env,
                context.uid.intValue(),
                context.gid.intValue(),
                context.pid.intValue(),
                () -> fuse.fuse_interrupted() != 0);
    }

    /** jnr-fuse's {@code struct fuse_operations}, to be filled with callbacks that take names as bytes. */
    private static final class OperationTable extends FuseOperations {
        OperationTable() {
            super(Native.RUNTIME);
        }

        long offsetOf(java.lang.String member) {
            try {
                return ((AbstractMember) FuseOperations.class.getField(member).get(this)).offset();
            } catch (ReflectiveOperationException e) {
                throw new IllegalArgumentException("FUSE has no operation " + member, e);
            }
        }
    }
}
