package awefs.local;

import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A temporary directory that only this user can enter, since it may hold keys and file names. It goes when it is closed
 * or the process is interrupted. One that a killed process has left goes when the next is made.
 */
public final class ScratchDirectory implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ScratchDirectory.class);
    private static final String PREFIX = "awefs-private-";
    private static final String LOCK = "lock";

    private final Path path;
    private final FileChannel lock;

    private ScratchDirectory(Path path, FileChannel lock) {
        this.path = path;
        this.lock = lock;
    }

    /** Makes it in {@code $TMPDIR}, or else in /var/tmp, because /tmp is often memory. */
    public static ScratchDirectory create() {
        String chosen = System.getenv().getOrDefault("TMPDIR", "");
        Path parent = Path.of(chosen.isEmpty() ? "/var/tmp" : chosen).toAbsolutePath();
        String ownPrefix = PREFIX + ProcessHandle.current().pid() + "-";
        try {
            Path path = Files.createTempDirectory(parent, ownPrefix);
            // The lock gets its name only once it is held, so that no other process takes the directory for abandoned.
            Path draft = path.resolve(LOCK + ".new");
            FileChannel lock = FileChannel.open(draft, StandardOpenOption.CREATE, StandardOpenOption.WRITE);
            lock.lock();
            Files.move(draft, path.resolve(LOCK));
            ScratchDirectory directory = new ScratchDirectory(path, lock);
            Runtime.getRuntime().addShutdownHook(new Thread(directory::close));
            directory.removeAbandoned(parent, ownPrefix);
            return directory;
        } catch (IOException e) {
            throw new RefusedException(
                    "cannot keep temporary files in " + parent + "; name another directory in TMPDIR", e);
        }
    }

    private void removeAbandoned(Path parent, String ownPrefix) {
        try (DirectoryStream<Path> others = Files.newDirectoryStream(parent, PREFIX + "*")) {
            for (Path other : others) {
                if (!String.valueOf(other.getFileName()).startsWith(ownPrefix)) {
                    removeIfAbandoned(other);
                }
            }
        } catch (IOException e) {
            LOG.debug("cannot list {}: {}", parent, e.toString());
        }
    }

    private void removeIfAbandoned(Path other) {
        try {
            if (Files.isDirectory(other, LinkOption.NOFOLLOW_LINKS)
                    && Files.getOwner(other, LinkOption.NOFOLLOW_LINKS).equals(Files.getOwner(path))) {
                try (FileChannel theirs = FileChannel.open(other.resolve(LOCK), StandardOpenOption.WRITE)) {
                    if (theirs.tryLock() != null) {
                        FileTrees.delete(other);
                    }
                }
            }
        } catch (IOException e) {
            LOG.debug("{} stays: {}", other, e.toString());
        }
    }

    public Path resolve(String name) {
        return path.resolve(name);
    }

    @Override
    public synchronized void close() {
        try (lock) {
            FileTrees.delete(path);
        } catch (IOException e) {
            LOG.warn("cannot remove {}: {}", path, e.toString());
        }
    }
}
