package awefs.client;

import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;

/**
 * Keeps a slot of the leaderless directory to one user at a time on this machine. The lock file lies beside the
 * client's certificate, so each machine needs a client of its own.
 */
final class SlotLock {
    /** A file lock belongs to the whole process, so its threads take turns first. */
    private static final Map<Path, Object> MONITORS = new ConcurrentHashMap<>();

    private SlotLock() {}

    static <T> T holding(VolumeConfig config, Supplier<T> action) {
        Path file = config.identityFile().resolveSibling("slot.lock");
        try {
            Path real = config.identityFile().toRealPath().resolveSibling("slot.lock");
            synchronized (MONITORS.computeIfAbsent(real, same -> new Object())) {
                try (FileChannel channel =
                        FileChannel.open(real, StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
                    channel.lock();
                    return action.get();
                }
            }
        } catch (IOException e) {
            throw RefusedException.cannot("lock", file, e);
        }
    }
}
