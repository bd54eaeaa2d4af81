package awefs.e2e;

import static awefs.e2e.Syscalls.LIBC;
import static awefs.e2e.Syscalls.outcome;

import awefs.coding.Digest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Applies a seeded sequence of operations to a directory. Two directories that get the same seed must agree on all. */
final class RandomOperations {
    private static final int BLOCK_BYTES = 4 << 20;
    private static final int READ_WRITE = 02;
    private static final int CLOSE_ON_EXEC = 02000000;

    /** {@code O_CREAT}, with {@code O_EXCL}, {@code O_TRUNC} or {@code O_APPEND}. */
    private static final int[] OPEN_FLAGS = {0, 0100, 0100, 0100, 0300, 01100, 02100};

    /** Grow, and punch a hole. */
    private static final int[] ALLOCATE_MODES = {0, 3};

    private final Path root;
    private final Random random;
    private final List<Integer> descriptors = new ArrayList<>();

    RandomOperations(Path root, long seed) {
        this.root = root;
        this.random = new Random(seed);
    }

    /** Does one operation, and describes it with its outcome. */
    String step() {
        if (descriptors.size() < 2 || random.nextInt(5) < 2) {
            return onName(path(), path());
        }
        int slot = random.nextInt(descriptors.size());
        return "descriptor " + slot + ": " + onDescriptor(slot, offset(), length());
    }

    private String onName(String name, String other) {
        String path = root + name;
        byte[] value = bytes(random.nextInt(40));
        return name + " " + other + ": "
                + switch (random.nextInt(16)) {
                    case 0, 1 -> "mkdir " + outcome(LIBC.mkdir(path, 0755));
                    case 2 -> "rmdir " + outcome(LIBC.rmdir(path));
                    case 3 -> "unlink " + outcome(LIBC.unlink(path));
                    case 4, 5 -> "rename " + outcome(LIBC.rename(path, root + other));
                    case 6 -> "link " + outcome(LIBC.link(path, root + other));
                    case 7 ->
                        random.nextBoolean()
                                ? "symlink " + outcome(LIBC.symlink(other.substring(1), path))
                                : "chmod " + outcome(LIBC.chmod(path, 0700 | random.nextInt(0100)));
                    case 8 -> "truncate " + outcome(LIBC.truncate(path, offset()));
                    case 9 ->
                        "setxattr " + outcome(LIBC.setxattr(path, "user.a", value, value.length, random.nextInt(3)));
                    case 10 ->
                        random.nextBoolean()
                                ? "getxattr " + outcome(LIBC.getxattr(path, "user.a", value, value.length))
                                        + Arrays.toString(value)
                                : "removexattr " + outcome(LIBC.removexattr(path, "user.a"));
                    default -> open(path, OPEN_FLAGS[random.nextInt(OPEN_FLAGS.length)]);
                };
    }

    private String open(String path, int flags) {
        long fd = outcome(LIBC.open(path, READ_WRITE | CLOSE_ON_EXEC | flags, 0644));
        if (fd >= 0) {
            descriptors.add((int) fd);
        }
        return "open " + flags + " " + Math.min(fd, 0);
    }

    private String onDescriptor(int slot, long offset, int length) {
        int fd = descriptors.get(slot);
        byte[] buffer = bytes(length);
        return length + " at " + offset + ": "
                + switch (random.nextInt(16)) {
                    case 0 -> "close " + outcome(LIBC.close(descriptors.remove(slot)));
                    case 1 -> "fsync " + outcome(LIBC.fsync(fd));
                    case 2 -> "ftruncate " + outcome(LIBC.ftruncate(fd, offset));
                    case 3 ->
                        "fallocate " + outcome(LIBC.fallocate(fd, ALLOCATE_MODES[random.nextInt(2)], offset, length));
                    case 4, 5, 6, 7, 8 ->
                        "read " + outcome(LIBC.pread(fd, buffer, length, offset)) + " " + Digest.of(buffer);
                    default -> "write " + outcome(LIBC.pwrite(fd, buffer, length, offset));
                };
    }

    List<Long> closeAll() {
        List<Long> outcomes =
                descriptors.stream().map(fd -> outcome(LIBC.close(fd))).toList();
        descriptors.clear();
        return outcomes;
    }

    /** Every path with its mode, link count and content. */
    List<String> tree() throws IOException {
        List<String> lines = new ArrayList<>();
        try (Stream<Path> paths = Files.walk(root)) {
            for (Path path : paths.skip(1).sorted().toList()) {
                Map<String, Object> unix = Files.readAttributes(path, "unix:mode,nlink", LinkOption.NOFOLLOW_LINKS);
                Object content = Files.isSymbolicLink(path)
                        ? Files.readSymbolicLink(path)
                        : Files.isDirectory(path)
                                ? "directory"
                                : unix.get("nlink") + " " + Digest.of(Files.readAllBytes(path));
                lines.add(root.relativize(path) + " " + unix.get("mode") + " " + content);
            }
        }
        return lines;
    }

    private String path() {
        return IntStream.rangeClosed(0, random.nextInt(7) / 3)
                .mapToObj(depth -> "/" + (char) ('a' + random.nextInt(5 - depth)))
                .collect(Collectors.joining());
    }

    /** Mostly near the start, or around the end of a block. */
    private long offset() {
        return switch (random.nextInt(4)) {
            case 0 -> random.nextInt(2 * BLOCK_BYTES);
            case 1 -> BLOCK_BYTES - 100_000 + random.nextInt(200_000);
            default -> random.nextInt(100_000);
        };
    }

    private int length() {
        return 1 + random.nextInt(1 << random.nextInt(1, 21));
    }

    private byte[] bytes(int length) {
        byte[] bytes = new byte[length];
        new SplittableRandom(random.nextLong()).nextBytes(bytes);
        return bytes;
    }
}
