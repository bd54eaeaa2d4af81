package awefs.config.node;

import awefs.config.text.RefusedException;
import awefs.config.text.Settings;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Optional;

/** A node's store as it lies on a disk. Looking at it creates and changes nothing, unlike {@link NodeStore#open}. */
public record FoundStore(Path directory, String volume, String node) {
    /** Finds nothing in a directory that is missing or empty, or whose record of its owner cannot be read. */
    public static Optional<FoundStore> at(Path directory) {
        Path file = directory.resolve("identity.toml");
        if (!Files.exists(file)) {
            return Optional.empty();
        }
        try {
            Settings identity = NodeStore.identity(directory);
            return Optional.of(new FoundStore(
                    directory.toAbsolutePath().normalize(),
                    identity.required("volume", Settings::name),
                    identity.required("node", Settings::name)));
        } catch (RefusedException unreadable) {
            return Optional.empty();
        }
    }

    /**
     * Whether another process runs a node on the store in this directory. This process must not run one there, because
     * closing any of its descriptors of the lock would release that.
     */
    public static boolean isInUse(Path directory) {
        Path lock = directory.resolve("lock");
        try (FileChannel channel = FileChannel.open(lock, StandardOpenOption.READ)) {
            return channel.tryLock(0, Long.MAX_VALUE, true) == null;
        } catch (NoSuchFileException neverUsed) {
            return false;
        } catch (OverlappingFileLockException inThisProcess) {
            return true;
        } catch (IOException e) {
            throw RefusedException.cannot("use the store", directory, e);
        }
    }
}
