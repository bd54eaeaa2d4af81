package awefs.e2e.mount;

import static awefs.e2e.mount.Syscalls.LIBC;
import static awefs.e2e.mount.Syscalls.outcome;

import awefs.coding.Digest;
import awefs.model.fs.Acl;
import awefs.model.fs.Name;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import jnr.ffi.Memory;
import jnr.ffi.Pointer;

/** Applies a seeded sequence of operations to a directory. Two directories that get the same seed must agree on all. */
public final class RandomOperations {
    private static final int BLOCK_BYTES = 4 << 20;
    private static final int READ_WRITE = 02;
    private static final int CLOSE_ON_EXEC = 02000000;

    /** {@code O_CREAT}, with {@code O_EXCL}, {@code O_TRUNC} or {@code O_APPEND}. */
    private static final int[] OPEN_FLAGS = {0, 0100, 0100, 0100, 0300, 01100, 02100};

    /** Grow, and punch a hole. */
    private static final int[] ALLOCATE_MODES = {0, 3};

    private static final int PAGE_BYTES = 4096;
    private static final int DIRECT = System.getProperty("os.arch").equals("aarch64") ? 0200000 : 040000;
    private static final int F_SETLK = 6;
    private static final int F_OFD_SETLK = 37;
    private static final int SEEK_DATA = 3;
    private static final int SEEK_HOLE = 4;
    private static final int FIRST_USER = 4001;

    /** A part of it that starts at a page serves direct I/O. */
    private static final Pointer MEMORY = Memory.allocateDirect(jnr.ffi.Runtime.getSystemRuntime(), 17 * PAGE_BYTES);

    private final Path root;
    private final Random random;
    private final List<Integer> descriptors = new ArrayList<>();

    private int users;

    public RandomOperations(Path root, long seed) {
        this.root = root;
        this.random = new Random(seed);
    }

    /** Acts as one of this many other users now and then, which needs root and {@code allow_other}. */
    RandomOperations withUsers(int count) {
        users = count;
        return this;
    }

    /**
     * Does one operation, and describes it with its outcome.
     *
     * @param complete false to leave out what libfuse 2 cannot do
     */
    public String step(boolean complete) {
        int choice = random.nextInt(20);
        if (choice == 0 && complete) {
            return "holes " + makeAndSeekHoles();
        }
        int user = users > 0 && random.nextInt(3) == 0 ? FIRST_USER + random.nextInt(users) : 0;
        LIBC.setfsgid(user);
        LIBC.setfsuid(user);
        try {
            return "user " + user + ", "
                    + switch (choice) {
                        case 1, 2, 3 -> onPermissions(path(), complete);
                        case 4 -> directly(path());
                        default -> onFiles();
                    };
        } finally {
            LIBC.setfsuid(0);
            LIBC.setfsgid(0);
        }
    }

    private String onPermissions(String name, boolean withAcls) {
        String path = root + name;
        int id = FIRST_USER + random.nextInt(2);
        int choice = random.nextInt(withAcls ? 6 : 3);
        String attribute = (random.nextBoolean() ? Acl.ACCESS : Acl.DEFAULT).toString();
        byte[] acl = new Acl(IntStream.of(0x01, 0x02, 0x04, 0x08, 0x10, 0x20)
                        .mapToObj(
                                tag -> new Acl.Entry(tag, tag == 0x01 ? 07 : random.nextInt(8) | random.nextInt(8), id))
                        .toList())
                .toBytes();
        return name + ": "
                + switch (choice) {
                    case 0, 1 -> "chmod " + outcome(LIBC.chmod(path, 0766 | random.nextInt(010000)));
                    case 2 ->
                        "chown "
                                + outcome(LIBC.chown(
                                        path, random.nextBoolean() ? id : -1, FIRST_USER + random.nextInt(2)));
                    case 3, 4 -> attribute + " " + outcome(LIBC.setxattr(path, attribute, acl, acl.length, 0));
                    default -> "no " + attribute + " " + outcome(LIBC.removexattr(path, attribute));
                };
    }

    private String directly(String name) {
        int fd = (int) outcome(LIBC.open(root + name, READ_WRITE | CLOSE_ON_EXEC | DIRECT, 0));
        if (fd < 0) {
            return name + ": direct open " + fd;
        }
        int skipped = (int) (-MEMORY.address() & (PAGE_BYTES - 1));
        byte[] bytes = bytes(PAGE_BYTES * random.nextInt(1, 17));
        long offset = offset() & -PAGE_BYTES;
        MEMORY.put(skipped, bytes, 0, bytes.length);
        long moved = outcome(
                random.nextBoolean()
                        ? LIBC.pwrite(fd, MEMORY.address() + skipped, bytes.length, offset)
                        : LIBC.pread(fd, MEMORY.address() + skipped, bytes.length, offset));
        MEMORY.get(skipped, bytes, 0, bytes.length);
        return name + ": direct " + moved + " " + Digest.of(Arrays.copyOf(bytes, (int) Math.max(0, moved))) + " "
                + outcome(LIBC.close(fd));
    }

    /** In a file of its own, and by whole pages, since a disk keeps a page whose bytes were removed bit by bit. */
    private List<Long> makeAndSeekHoles() {
        int fd = LIBC.open(root + "/sparse", READ_WRITE | CLOSE_ON_EXEC | 0100, 0600);
        byte[] bytes = bytes(1 + random.nextInt(3 * PAGE_BYTES));
        List<Long> found = new ArrayList<>(List.of(
                outcome(LIBC.pwrite(fd, bytes, bytes.length, offset())),
                outcome(LIBC.fallocate(fd, 3, offset() & -PAGE_BYTES, PAGE_BYTES * random.nextLong(1, 9)))));
        for (long next = offset(); next >= 0; next = found.get(found.size() - 1)) {
            found.add(outcome(LIBC.lseek(fd, next, found.size() % 2 == 0 ? SEEK_DATA : SEEK_HOLE)));
        }
        found.add(outcome(LIBC.close(fd)));
        return found;
    }

    /** The locks of a process and those of an open file see each other. */
    private long lockRange(int fd) {
        ByteBuffer lock = ByteBuffer.allocate(32).order(ByteOrder.nativeOrder());
        lock.putShort(0, (short) random.nextInt(3))
                .putLong(8, random.nextInt(20))
                .putLong(16, random.nextInt(20));
        return outcome(LIBC.fcntl(fd, random.nextBoolean() ? F_SETLK : F_OFD_SETLK, lock.array()));
    }

    private String onFiles() {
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
                    case 0, 1 -> "mkdir " + outcome(LIBC.mkdir(path, 0777));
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
                + switch (random.nextInt(20)) {
                    case 16 ->
                        "flock " + outcome(LIBC.flock(fd, List.of(1, 2, 8).get(random.nextInt(3)) | 4));
                    case 17, 18, 19 -> "fcntl " + lockRange(fd);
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

    public List<Long> closeAll() {
        List<Long> outcomes =
                descriptors.stream().map(fd -> outcome(LIBC.close(fd))).toList();
        descriptors.clear();
        return outcomes;
    }

    /** Every path with its mode, owner, ACLs, link count and content. */
    public List<String> tree() throws IOException {
        List<String> lines = new ArrayList<>();
        try (Stream<Path> paths = Files.walk(root)) {
            for (Path path : paths.skip(1).sorted().toList()) {
                Map<String, Object> unix =
                        Files.readAttributes(path, "unix:mode,nlink,uid,gid", LinkOption.NOFOLLOW_LINKS);
                Object content = Files.isSymbolicLink(path)
                        ? Files.readSymbolicLink(path)
                        : Files.isDirectory(path)
                                ? "directory"
                                : unix.get("nlink") + " " + Digest.of(Files.readAllBytes(path));
                lines.add("%s %o %s:%s %s %s %s"
                        .formatted(
                                root.relativize(path),
                                (Integer) unix.get("mode"),
                                unix.get("uid"),
                                unix.get("gid"),
                                acl(path, Acl.ACCESS),
                                acl(path, Acl.DEFAULT),
                                content));
            }
        }
        return lines;
    }

    private static String acl(Path path, Name name) {
        byte[] value = new byte[PAGE_BYTES];
        return HexFormat.of().formatHex(value, 0, (int)
                Math.max(0, LIBC.lgetxattr(path.toString(), name.toString(), value, value.length)));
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
