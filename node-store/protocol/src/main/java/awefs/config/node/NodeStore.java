package awefs.config.node;

import awefs.config.text.FileTrees;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.text.Settings;
import awefs.config.text.TextFiles;
import awefs.env.Environment;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.HexFormat;

/**
 * A node's exclusive claim on its store directory.
 *
 * <p>The store records which volume and node it belongs to, the format of what it may hold, and an incarnation that is
 * new whenever it starts empty or has lost writes.
 */
public final class NodeStore implements AutoCloseable {
    private static final String IDENTITY = "identity.toml";
    private static final String LOCK = "lock";
    private static final String LINK_PROBE = ".0.tmp";

    /** A process that has just been killed holds its lock for a moment longer. */
    private static final Duration LOCK_TIMEOUT = Duration.ofMillis(1500);

    private final Environment env;
    private final NodeConfig node;
    private final FileChannel lock;
    private volatile String incarnation;

    private volatile int format;

    private NodeStore(Environment env, NodeConfig node, FileChannel lock, Settings identity) {
        this.env = env;
        this.node = node;
        this.lock = lock;
        this.incarnation = identity.required("incarnation", Settings::name);
        this.format = identity.required("format", Settings::wholeNumber);
    }

    /** Locks the node's store, and creates it if it is missing or empty. */
    public static NodeStore open(Environment env, NodeConfig node) {
        Path directory = node.store();
        try {
            requireOwnOrEmpty(node);
            Files.createDirectories(directory);
            FileChannel lock = lock(env, directory);
            if (!Files.exists(directory.resolve(IDENTITY))) {
                requireHardLinks(directory, lock);
                writeIdentity(node, FormatVersion.LATEST, newIncarnation(env));
            }
            new StorePresence(node).remember();
            return new NodeStore(env, node, lock, identity(directory));
        } catch (IOException e) {
            throw RefusedException.cannot("use the store", directory, e);
        }
    }

    /** Whether a store has been started in a directory, and is within reach. */
    public static boolean existsIn(Path directory) {
        return Files.exists(directory.resolve(IDENTITY));
    }

    /** RocksDB needs them to take in a table file, and to make a checkpoint. Releases the lock if there are none. */
    private static void requireHardLinks(Path directory, FileChannel lock) throws IOException {
        Path link = directory.resolve(LINK_PROBE);
        Files.deleteIfExists(link);
        try {
            Files.delete(Files.createLink(link, directory.resolve(LOCK)));
        } catch (FileSystemException e) {
            lock.close();
            throw new RefusedException(
                    "the store %s needs hard links, and its filesystem makes none (%s); put it on one such as ext4, XFS or Btrfs"
                            .formatted(directory, e.getReason()),
                    e);
        }
    }

    private static String newIncarnation(Environment env) {
        return HexFormat.of().toHexDigits(env.random().nextLong());
    }

    private static void writeIdentity(NodeConfig node, int format, String incarnation) {
        TextFiles.write(
                node.store().resolve(IDENTITY),
                Settings.line("format", format)
                        + Settings.line("volume", node.volume())
                        + Settings.line("node", node.name())
                        + Settings.line("incarnation", incarnation));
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

    static Settings identity(Path directory) {
        return Settings.read(directory.resolve(IDENTITY), "volume", "node", "incarnation");
    }

    private static FileChannel lock(Environment env, Path directory) throws IOException {
        FileChannel channel =
                FileChannel.open(directory.resolve(LOCK), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
        long deadline = env.nanoTime() + LOCK_TIMEOUT.toNanos();
        while (channel.tryLock() == null) {
            if (env.nanoTime() - deadline > 0) {
                channel.close();
                throw new RefusedException(
                        "the store " + directory + " is locked by another process; stop that node or mount first");
            }
            env.sleep(LOCK_TIMEOUT.dividedBy(50));
        }
        return channel;
    }

    public Path directory() {
        return node.store();
    }

    public String incarnation() {
        return incarnation;
    }

    /** Gives a new incarnation to a node that is about to drop some or all of what it stores. */
    public synchronized void reincarnate() {
        String fresh = newIncarnation(env);
        writeIdentity(node, format, fresh);
        incarnation = fresh;
    }

    public int format() {
        return format;
    }

    /** Stamps the store, so that no older program opens it. The stamp never goes down. */
    public synchronized void raiseFormat(int wanted) {
        FormatVersion.require("the volume", wanted);
        if (wanted > format) {
            writeIdentity(node, wanted, incarnation);
            format = wanted;
        }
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
