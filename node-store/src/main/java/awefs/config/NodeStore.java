package awefs.config;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.HexFormat;
import java.util.concurrent.locks.LockSupport;

/**
 * A node's exclusive claim on its store directory.
 *
 * <p>The store records which volume and node it belongs to, and an incarnation that is new whenever it starts empty.
 */
public final class NodeStore implements AutoCloseable {
    private static final String IDENTITY = "identity.toml";
    private static final String LOCK = "lock";

    /** A process that has just been killed holds its lock for a moment longer. */
    private static final Duration LOCK_PATIENCE = Duration.ofMillis(1500);

    private final NodeConfig node;
    private final FileChannel lock;
    private volatile String incarnation;

    private NodeStore(NodeConfig node, FileChannel lock, String incarnation) {
        this.node = node;
        this.lock = lock;
        this.incarnation = incarnation;
    }

    /** Locks the node's store, and creates it if it is missing or empty. */
    public static NodeStore open(NodeConfig node) {
        Path directory = node.store();
        try {
            requireOwnOrEmpty(node);
            Files.createDirectories(directory);
            FileChannel lock = lock(directory);
            if (!Files.exists(directory.resolve(IDENTITY))) {
                writeIdentity(node);
            }
            return new NodeStore(node, lock, identity(directory).required("incarnation", Settings::name));
        } catch (IOException e) {
            throw RefusedException.cannot("use the store", directory, e);
        }
    }

    private static String writeIdentity(NodeConfig node) {
        String incarnation = HexFormat.of().toHexDigits(new SecureRandom().nextLong());
        TextFiles.write(
                node.store().resolve(IDENTITY),
                Settings.line("format", FormatVersion.CURRENT)
                        + Settings.line("volume", node.volume())
                        + Settings.line("node", node.name())
                        + Settings.line("incarnation", incarnation));
        return incarnation;
    }

    private static void requireOwnOrEmpty(NodeConfig node) throws IOException {
        if (!Files.exists(node.store().resolve(IDENTITY))) {
            requireEmpty(node.store());
            return;
        }
        Settings identity = identity(node.store());
        String volume = identity.required("volume", Settings::name);
        String name = identity.required("node", Settings::name);
        if (!volume.equals(node.volume()) || !name.equals(node.name())) {
            throw new RefusedException(
                    "the store %s belongs to node %s of %s; give %s its own store, or an empty directory"
                            .formatted(
                                    node.store(),
                                    name,
                                    volume.equals(node.volume()) ? "this volume" : "another volume, " + volume,
                                    node.name()));
        }
    }

    /** Refuses a directory that a new store cannot start in. A first start that was cut short leaves no obstacle. */
    public static void requireEmpty(Path directory) throws IOException {
        for (Path child : FileTrees.list(directory)) {
            if (!child.getFileName().toString().matches(LOCK + "|lost\\+found|\\.\\d+\\.tmp")) {
                String content = Files.exists(directory.resolve(IDENTITY)) ? "another volume's store" : "other files";
                throw new RefusedException(directory + " holds " + content + "; choose an empty directory");
            }
        }
    }

    private static Settings identity(Path directory) {
        return Settings.read(directory.resolve(IDENTITY), "volume", "node", "incarnation");
    }

    private static FileChannel lock(Path directory) throws IOException {
        FileChannel channel =
                FileChannel.open(directory.resolve(LOCK), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
        long deadline = System.nanoTime() + LOCK_PATIENCE.toNanos();
        while (channel.tryLock() == null) {
            if (System.nanoTime() - deadline > 0) {
                channel.close();
                throw new RefusedException(
                        "the store " + directory + " is locked by another process; stop that node or mount first");
            }
            LockSupport.parkNanos(LOCK_PATIENCE.toNanos() / 50);
        }
        return channel;
    }

    public Path directory() {
        return node.store();
    }

    public String incarnation() {
        return incarnation;
    }

    /** For a node that is about to drop all that it stores. */
    public void reincarnate() {
        incarnation = writeIdentity(node);
    }

    @Override
    public void close() {
        try {
            lock.close();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
