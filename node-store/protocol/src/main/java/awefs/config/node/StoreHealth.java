package awefs.config.node;

import awefs.async.Scheduler;
import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.regex.Pattern;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Why a node cannot use its store, and when to try again. The cause is also kept in a file, if the disk allows, so that
 * a restart does not pass for a cure.
 */
public final class StoreHealth {
    /** The damage that making room cures. */
    public static final String DISK_FULL = "its disk is full";

    private static final Logger LOG = LoggerFactory.getLogger(StoreHealth.class);
    private static final Duration FIRST_PAUSE = Duration.ofSeconds(1);
    private static final Duration MAX_PAUSE = Duration.ofSeconds(16);
    private static final Pattern UNPRINTABLE = Pattern.compile("\\p{C}");
    private static final int MAX_CAUSE_CHARS = 200;

    /** Opening RocksDB writes out what its log holds. */
    private static final long ROOM_BYTES = 32 << 20;

    private final Scheduler clock;
    private final Path store;
    private final Path marker;
    private volatile String damage;
    private long retryAtNanos;
    private long pauseNanos = FIRST_PAUSE.toNanos();

    public StoreHealth(Scheduler clock, Path store) {
        this.clock = clock;
        this.retryAtNanos = clock.nanoTime();
        this.store = store;
        this.marker = store.resolve("damaged");
        this.damage = Files.exists(marker) ? brief(TextFiles.read(marker)) : "";
    }

    /** Empty while all is well. */
    public String damage() {
        return damage;
    }

    public boolean isDamaged() {
        return !damage.isEmpty();
    }

    /** Replaces any earlier cause. */
    public synchronized void report(String cause) {
        String line = hasRoom() ? brief(cause) : DISK_FULL;
        if (line.equals(damage)) {
            return;
        }
        damage = line;
        LOG.error("the store {} is out of use until it works again: {}", store, cause);
        try {
            requirePresent();
            TextFiles.write(marker, line + "\n");
        } catch (RefusedException e) {
            LOG.debug("{}", e.getMessage());
        }
    }

    /** Makes a cause, which a node may have chosen, fit for one line of a terminal. */
    public static String brief(String cause) {
        String line = UNPRINTABLE.matcher(cause.strip()).replaceAll("?");
        return line.length() > MAX_CAUSE_CHARS ? line.substring(0, MAX_CAUSE_CHARS) + "..." : line;
    }

    /** Whether to try the store again now. Each yes makes the next one wait longer. */
    public synchronized boolean takeRetry() {
        long now = clock.nanoTime();
        if (!isDamaged() || now - retryAtNanos < 0 || !hasRoom() || !NodeStore.existsIn(store)) {
            return false;
        }
        pauseNanos = now - retryAtNanos > MAX_PAUSE.toNanos()
                ? FIRST_PAUSE.toNanos()
                : Math.min(2 * pauseNanos, MAX_PAUSE.toNanos());
        retryAtNanos = now + pauseNanos;
        return true;
    }

    /** A disk that has dropped out leaves a bare mount point, where nothing must be written. */
    private void requirePresent() {
        if (!NodeStore.existsIn(store)) {
            throw new RefusedException("the store " + store + " is missing; mount its disk");
        }
    }

    private boolean hasRoom() {
        return store.toFile().getUsableSpace() >= ROOM_BYTES || !Files.exists(store);
    }

    /** Fails unless the disk takes a write. Closing a store that still reads is worth it only then. */
    public void requireWritable() {
        TextFiles.write(marker, damage + "\n");
    }

    public synchronized void clear() {
        if (isDamaged()) {
            try {
                Files.deleteIfExists(marker);
            } catch (IOException e) {
                throw RefusedException.cannot("remove", marker, e);
            }
            damage = "";
            LOG.info("the store {} works again", store);
        }
    }
}
