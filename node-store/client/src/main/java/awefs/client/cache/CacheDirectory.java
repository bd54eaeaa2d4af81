package awefs.client.cache;

import awefs.coding.Digest;
import awefs.coding.Geometry;
import awefs.config.text.RefusedException;
import awefs.env.Environment;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.FileTime;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Comparator;
import java.util.PriorityQueue;
import java.util.regex.Pattern;

/**
 * The files of a {@link DiskCache}, which any number of processes may share. A file counts with its whole length, holes
 * and all. The total is kept in a file, and raised under a lock before a fragment's file is made, so a crash can only
 * leave it too high. Each eviction counts anew, and takes the files that were used longest ago. It deletes nothing that
 * is not named like a fragment.
 */
final class CacheDirectory {
    private static final Pattern FRAGMENT = Pattern.compile("[0-9a-f]{" + 2 * Digest.BYTES + "}");
    private static final int MAX_EVICTED_PER_PASS = 16_384;

    /** The cache leaves a twentieth of its disk free, or this much if that is less. */
    private static final long MAX_RESERVE_BYTES = 1L << 30;

    private record Entry(Path file, long bytes, FileTime used) {}

    private final Environment env;
    private final Path fragments;
    private final Path lockFile;
    private final Path totalFile;
    private final long limitBytes;

    CacheDirectory(Environment env, Path root, long limitBytes) {
        this.env = env;
        this.limitBytes = limitBytes;
        try {
            this.fragments = create(root.resolve("awefs-fragments")).toRealPath();
        } catch (IOException e) {
            throw RefusedException.cannot("create the cache", root, e);
        }
        this.lockFile = fragments.resolve("lock");
        this.totalFile = fragments.resolve("total");
        if (!Files.isWritable(fragments)) {
            throw new RefusedException(
                    "cannot write to the cache " + fragments + "; give another with -o cache=DIR, or cache=none");
        }
    }

    private static Path create(Path directory) throws IOException {
        return Files.createDirectories(
                directory, PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
    }

    Path fileOf(Digest fragment) {
        return fragments.resolve(fragment.toString());
    }

    /** Puts a file's eviction off. If that fails, it is only evicted sooner. */
    boolean touch(Path file) {
        return file.toFile().setLastModified(env.now().toEpochMilli());
    }

    /** Sees to it that the file exists and is counted. Returns false if there is no room for it. */
    boolean provide(Path file, int length) throws IOException {
        if (hasLength(file, length)) {
            return file.toFile().getUsableSpace() > reserveBytes();
        }
        return locked(() -> {
            long bytes = inPages(length);
            long total = readTotal();
            long room = Math.min(limitBytes, total + fragments.toFile().getUsableSpace() - reserveBytes());
            if (hasLength(file, length) || bytes > room) {
                return bytes <= room;
            } else if (total + bytes > room) {
                total = evictTo(room / 10 * 9 - bytes);
            }
            writeTotal(total + bytes);
            Files.deleteIfExists(file);
            try (RandomAccessFile created = new RandomAccessFile(file.toFile(), "rw")) {
                created.setLength(length);
            }
            return true;
        });
    }

    /** Counts the files, since a power cut may have lost the total, and evicts what is past the limit. */
    void recount() throws IOException {
        locked(() -> {
            writeTotal(evictTo(limitBytes));
            return true;
        });
    }

    private long reserveBytes() {
        return Math.min(MAX_RESERVE_BYTES, fragments.toFile().getTotalSpace() / 20);
    }

    private static boolean hasLength(Path file, int length) {
        return Files.isRegularFile(file, LinkOption.NOFOLLOW_LINKS)
                && file.toFile().length() == length;
    }

    private interface Step {
        boolean run() throws IOException;
    }

    /** People delete caches, also while they are in use. */
    private boolean locked(Step step) throws IOException {
        create(fragments);
        return env.withFileLock(lockFile, () -> {
            try {
                return step.run();
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
    }

    private long readTotal() throws IOException {
        if (hasLength(totalFile, 2 * Long.BYTES)) {
            ByteBuffer stored = ByteBuffer.wrap(Files.readAllBytes(totalFile));
            if (stored.getLong(0) == ~stored.getLong(Long.BYTES)) {
                return stored.getLong(0);
            }
        }
        Files.deleteIfExists(totalFile);
        return evictTo(limitBytes);
    }

    /** It is stored with its complement, which shows damage. */
    private void writeTotal(long bytes) throws IOException {
        Files.write(
                totalFile,
                ByteBuffer.allocate(2 * Long.BYTES)
                        .putLong(bytes)
                        .putLong(~bytes)
                        .array(),
                StandardOpenOption.CREATE,
                StandardOpenOption.WRITE,
                LinkOption.NOFOLLOW_LINKS);
    }

    /** Returns the total that is left. */
    private long evictTo(long targetBytes) throws IOException {
        while (true) {
            PriorityQueue<Entry> oldest =
                    new PriorityQueue<>(Comparator.comparing(Entry::used).reversed());
            long total = scan(oldest);
            for (Entry entry :
                    oldest.stream().sorted(Comparator.comparing(Entry::used)).toList()) {
                if (total > targetBytes) {
                    Files.deleteIfExists(entry.file());
                    total -= entry.bytes();
                }
            }
            if (total <= Math.max(0, targetBytes)) {
                return total;
            }
        }
    }

    /** Returns the total, and keeps a bounded number of the oldest files. */
    private long scan(PriorityQueue<Entry> oldest) throws IOException {
        long total = 0;
        try (DirectoryStream<Path> files = Files.newDirectoryStream(
                fragments,
                file -> FRAGMENT.matcher(file.getFileName().toString()).matches())) {
            for (Path file : files) {
                BasicFileAttributes found =
                        Files.readAttributes(file, BasicFileAttributes.class, LinkOption.NOFOLLOW_LINKS);
                if (found.isRegularFile()) {
                    total += inPages(found.size());
                    oldest.add(new Entry(file, inPages(found.size()), found.lastModifiedTime()));
                }
                if (oldest.size() > MAX_EVICTED_PER_PASS) {
                    oldest.remove();
                }
            }
        } catch (DirectoryIteratorException e) {
            throw e.getCause();
        }
        return total;
    }

    private static long inPages(long bytes) {
        return Geometry.pagesIn(bytes) * Geometry.PAGE_BYTES;
    }
}
