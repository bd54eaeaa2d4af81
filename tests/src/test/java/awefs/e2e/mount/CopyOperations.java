package awefs.e2e.mount;

import static awefs.e2e.mount.Syscalls.LIBC;
import static awefs.e2e.mount.Syscalls.outcome;

import awefs.coding.Digest;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.function.IntFunction;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import jnr.ffi.Pointer;

/**
 * Applies a seeded sequence of the calls that move bytes without {@code read} and {@code write}: shared mappings,
 * {@code sendfile}, {@code splice} and {@code copy_file_range}, and files made with {@code O_TMPFILE}. Each goes
 * through one of several mounts, whose kernels still have the sizes and pages from before.
 */
final class CopyOperations {
    private static final int READ_ONLY = 02000000;
    private static final int READ_WRITE = READ_ONLY | 02;
    private static final int CREATE = READ_WRITE | 0100;
    private static final int REPLACE = CREATE | 01000;
    private static final int UNNAMED =
            READ_WRITE | 020000000 | (System.getProperty("os.arch").equals("aarch64") ? 040000 : 0200000);
    private static final int AT_FDCWD = -100;
    private static final int AT_SYMLINK_FOLLOW = 0x400;
    private static final int PROT_READ_WRITE = 3;
    private static final int MAP_SHARED = 1;
    private static final int SEEK_DATA = 3;
    private static final int SEEK_HOLE = 4;
    private static final int PIPE_BYTES = 1 << 16;
    private static final int MAX_BYTES = 400_000;

    private final List<Path> mounts;
    private final Random random;

    CopyOperations(List<Path> mounts, long seed) {
        this.mounts = mounts;
        this.random = new Random(seed);
    }

    /** Does one operation, and describes it with its outcome. */
    String step() {
        int mount = random.nextInt(mounts.size());
        int number = random.nextInt(4);
        String root = mounts.get(mount).toString();
        String file = root + "/f" + number;
        String other = root + "/f" + (number + 1 + random.nextInt(3)) % 4;
        return "mount %d, f%d: ".formatted(mount, number)
                + switch (random.nextInt(8)) {
                    case 0 -> "write " + with(file, REPLACE, this::write);
                    case 1 -> "map " + map(file, () -> "");
                    case 2 -> "copy while mapped " + map(file, () -> copy(file, other));
                    case 3 ->
                        "unnamed " + with(root, UNNAMED, fd -> write(fd) + " " + publish(fd, root + "/new", file));
                    case 4 -> "read " + with(file, READ_ONLY, CopyOperations::digest);
                    default -> copy(file, other);
                };
    }

    private static String with(String path, int flags, IntFunction<String> use) {
        int fd = (int) outcome(LIBC.open(path, flags, 0644));
        return fd < 0 ? "open " + fd : use.apply(fd) + " " + outcome(LIBC.close(fd));
    }

    private String write(int fd) {
        byte[] bytes = bytes(random.nextInt(1 << random.nextInt(1, 18)));
        return Long.toString(outcome(LIBC.pwrite(fd, bytes, bytes.length, random.nextInt(3) * 50_000L)));
    }

    private static String digest(int fd) {
        byte[] bytes = new byte[2 * MAX_BYTES];
        return outcome(LIBC.pread(fd, bytes, bytes.length, 0)) + " " + Digest.of(bytes);
    }

    private String publish(int fd, String temporary, String name) {
        return random.nextInt(4) == 0
                ? "dropped"
                : outcome(LIBC.linkat(AT_FDCWD, "/proc/self/fd/" + fd, AT_FDCWD, temporary, AT_SYMLINK_FOLLOW)) + " "
                        + outcome(LIBC.rename(temporary, name));
    }

    /** Sizes a file and changes a part through a mapping, whose descriptor is closed either before that or after. */
    private String map(String path, Supplier<String> meanwhile) {
        int size = random.nextInt(1, MAX_BYTES);
        int offset = random.nextInt(size);
        byte[] bytes = bytes(random.nextInt(size - offset + 1));
        boolean closesFirst = random.nextBoolean();
        int fd = LIBC.open(path, CREATE, 0644);
        long sized = outcome(LIBC.ftruncate(fd, size));
        long address = outcome(LIBC.mmap(0, size, PROT_READ_WRITE, MAP_SHARED, fd, 0));
        if (sized < 0 || address < 0) {
            return sized + " " + address;
        }
        long closed = closesFirst ? outcome(LIBC.close(fd)) : 0;
        Pointer.wrap(jnr.ffi.Runtime.getSystemRuntime(), address).put(offset, bytes, 0, bytes.length);
        return meanwhile.get() + " " + outcome(LIBC.munmap(address, size)) + " "
                + (closesFirst ? closed : outcome(LIBC.close(fd)));
    }

    /** Copies until the call reports the end, as programs do. */
    private String copy(String from, String to) {
        int way = random.nextInt(4);
        return with(
                from,
                READ_ONLY,
                source -> with(
                        to,
                        REPLACE,
                        target -> switch (way) {
                                    case 0 -> "sendfile " + toTheEnd(() -> LIBC.sendfile(target, source, 0, MAX_BYTES));
                                    case 1 ->
                                        "copy_file_range "
                                                + toTheEnd(
                                                        () -> LIBC.copy_file_range(source, 0, target, 0, MAX_BYTES, 0));
                                    case 2 -> "splice " + splice(source, target);
                                    default -> "data " + copyData(source, target);
                                }
                                + " " + digest(target)));
    }

    private static long toTheEnd(LongSupplier call) {
        long total = 0;
        for (long moved = 1; moved > 0; total += moved) {
            moved = outcome(call.getAsLong());
        }
        return total;
    }

    private static long splice(int source, int target) {
        int[] pipe = new int[2];
        LIBC.pipe2(pipe, READ_ONLY);
        long total = toTheEnd(() -> {
            long taken = LIBC.splice(source, 0, pipe[1], 0, PIPE_BYTES, 0);
            return taken <= 0 ? taken : LIBC.splice(pipe[0], 0, target, 0, taken, 0);
        });
        LIBC.close(pipe[0]);
        LIBC.close(pipe[1]);
        return total;
    }

    /** As {@code cp} copies a sparse file. Filesystems may differ in where they have holes, but not in the copy. */
    private static long copyData(int source, int target) {
        long size = LIBC.lseek(source, 0, 2);
        for (long start = LIBC.lseek(source, 0, SEEK_DATA); start >= 0; ) {
            long end = LIBC.lseek(source, start, SEEK_HOLE);
            byte[] bytes = new byte[(int) (end - start)];
            LIBC.pwrite(target, bytes, LIBC.pread(source, bytes, bytes.length, start), start);
            start = LIBC.lseek(source, end, SEEK_DATA);
        }
        return outcome(LIBC.ftruncate(target, size));
    }

    private byte[] bytes(int length) {
        byte[] bytes = new byte[length];
        random.nextBytes(bytes);
        return bytes;
    }
}
