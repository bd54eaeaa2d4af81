package awefs.e2e.mount;

import static awefs.e2e.mount.Syscalls.LIBC;
import static awefs.e2e.mount.Syscalls.outcome;

import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Applies a seeded sequence of changes to a small tree, each through one of several mounts. Directories are replaced
 * all the time, and each call comes while the other mount's kernel still has the old ones cached.
 */
final class SharedTreeOperations {
    private static final int WRITE_CREATE_TRUNCATE = 01101;

    private final List<Path> mounts;
    private final Random random;

    SharedTreeOperations(List<Path> mounts, long seed) {
        this.mounts = mounts;
        this.random = new Random(seed);
    }

    /** Does one operation, and describes it with its outcome. */
    String step() {
        int mount = random.nextInt(mounts.size());
        int depth = random.nextInt(1, 3);
        String directory = directory(depth);
        String otherDirectory = directory(depth);
        String file = directory + "/f" + random.nextInt(2);
        String otherFile = otherDirectory + "/f" + random.nextInt(2);
        String root = mounts.get(mount).toString();
        return "mount %d, %s %s: ".formatted(mount, file, otherFile)
                + switch (random.nextInt(14)) {
                    case 0, 1 -> "mkdir " + outcome(LIBC.mkdir(root + directory, 0755));
                    case 2 -> "rmdir " + outcome(LIBC.rmdir(root + directory));
                    case 3 -> "move aside " + outcome(LIBC.rename(root + directory, root + "/old" + random.nextLong()));
                    case 4 ->
                        directory.equals(otherDirectory)
                                ? ""
                                : "move " + outcome(LIBC.rename(root + directory, root + otherDirectory));
                    case 5 -> "unlink " + outcome(LIBC.unlink(root + file));
                    case 6 ->
                        file.equals(otherFile) ? "" : "rename " + outcome(LIBC.rename(root + file, root + otherFile));
                    case 7 ->
                        "link " + outcome(LIBC.link(root + file, root + otherDirectory + "/link" + random.nextLong()));
                    case 8 -> "symlink " + outcome(LIBC.symlink("f0", root + directory + "/symlink"));
                    case 9 -> "chmod " + outcome(LIBC.chmod(root + file, 0600 | random.nextInt(0100)));
                    case 10 -> "truncate " + outcome(LIBC.truncate(root + file, random.nextInt(9)));
                    case 11 -> "read " + transfer(root + file, 0);
                    default -> "write " + transfer(root + file, WRITE_CREATE_TRUNCATE);
                };
    }

    private String transfer(String path, int flags) {
        byte[] bytes = new byte[8];
        random.nextBytes(bytes);
        int fd = (int) outcome(LIBC.open(path, flags, 0644));
        if (fd < 0) {
            return Integer.toString(fd);
        }
        long moved =
                outcome(flags == 0 ? LIBC.pread(fd, bytes, bytes.length, 0) : LIBC.pwrite(fd, bytes, bytes.length, 0));
        return moved + " " + Arrays.toString(bytes) + " " + outcome(LIBC.close(fd));
    }

    private String directory(int depth) {
        return IntStream.range(0, depth)
                .mapToObj(level -> "/d" + random.nextInt(2))
                .collect(Collectors.joining());
    }
}
