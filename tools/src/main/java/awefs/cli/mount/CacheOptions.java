package awefs.cli.mount;

import awefs.client.cache.DiskCache;
import awefs.client.connections.Connections;
import awefs.config.text.RefusedException;
import awefs.config.text.Settings;
import awefs.config.text.Units;
import awefs.local.MountPoint;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The options {@code cache} and {@code cache_size}.
 *
 * @param directory null unless the user has named one
 * @param wanted null if it depends on whether the volume has a bucket
 */
record CacheOptions(@Nullable Path directory, @Nullable Boolean wanted, long sizeBytes) {
    static final String DIRECTORY = "cache=";
    static final String SIZE = "cache_size=";
    static final CacheOptions DEFAULT = new CacheOptions(null, null, 1L << 30);

    private static final Logger LOG = LoggerFactory.getLogger(CacheOptions.class);
    private static final String NONE = "none";
    private static final long MIN_BYTES = 1 << 20;

    /** Fails with an {@link IllegalArgumentException} that says what to write instead. */
    CacheOptions with(String option) {
        if (option.startsWith(SIZE)) {
            long bytes = Units.parseSize(option.substring(SIZE.length()));
            if (bytes < MIN_BYTES) {
                throw new IllegalArgumentException(
                        "cache_size must be at least 1M; to have no cache, write cache=none");
            }
            return new CacheOptions(directory, Objects.requireNonNullElse(wanted, true), bytes);
        }
        String value = option.substring(DIRECTORY.length());
        if (value.isEmpty()) {
            throw new IllegalArgumentException("write cache=DIR or cache=none");
        }
        // A shell leaves a tilde alone in the middle of a word.
        return value.equals(NONE)
                ? new CacheOptions(null, false, sizeBytes)
                : new CacheOptions(
                        (value.startsWith("~/") ? home().resolve(value.substring(2)) : Settings.localPath(value))
                                .toAbsolutePath(),
                        true,
                        sizeBytes);
    }

    /** Any other option stays as it is. */
    static String withAbsolutePath(String option) {
        Path named = option.startsWith(DIRECTORY) ? DEFAULT.with(option).directory() : null;
        return named == null ? option : DIRECTORY + named;
    }

    /** A mount goes on without a cache that nobody has asked for, if it cannot have one. */
    Optional<DiskCache> open(Connections connections, MountPoint point) {
        if (!Objects.requireNonNullElse(wanted, !connections.members().buckets().isEmpty())) {
            return Optional.empty();
        }
        String base = System.getenv().getOrDefault("XDG_CACHE_HOME", "");
        Path root = directory != null
                ? directory
                : (base.startsWith("/") ? Path.of(base) : home().resolve(".cache"))
                        .resolve("awefs")
                        .resolve(connections.config().volume());
        try {
            if (isWithin(root, point.path())) {
                throw new RefusedException(
                        "the cache " + root + " lies inside the mount point; give another with -o cache=DIR");
            }
            return Optional.of(new DiskCache(connections.env(), root, sizeBytes));
        } catch (RefusedException e) {
            if (wanted != null) {
                throw e;
            }
            LOG.warn("this mount has no disk cache: {}", e.getMessage());
            return Optional.empty();
        }
    }

    private static boolean isWithin(Path root, Path mountPoint) {
        try {
            return root.toFile().getCanonicalFile().toPath().startsWith(mountPoint);
        } catch (IOException e) {
            throw RefusedException.cannot("use the cache", root, e);
        }
    }

    private static Path home() {
        return Path.of(System.getenv().getOrDefault("HOME", System.getProperty("user.home")));
    }
}
