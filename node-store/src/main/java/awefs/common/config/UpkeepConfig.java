package awefs.common.config;

import java.time.Duration;

/**
 * How upkeep runs by itself.
 *
 * @param grace how long a node may be away before its fragments are rebuilt elsewhere
 * @param bytesPerSecond the most file data that it works through
 */
public record UpkeepConfig(
        Duration grace, long bytesPerSecond, Duration backupEvery, Duration gcEvery, Duration scrubEvery) {
    static UpkeepConfig read(Settings settings) {
        return new UpkeepConfig(
                settings.optional("grace", VolumeConfig::waitingTime).orElse(Duration.ofMinutes(10)),
                settings.optional("upkeep_rate", NodeConfig::capacity).orElse(32L << 20),
                settings.optional("backup_every", VolumeConfig::waitingTime).orElse(Duration.ofHours(1)),
                settings.optional("gc_every", VolumeConfig::waitingTime).orElse(Duration.ofHours(6)),
                settings.optional("scrub_every", VolumeConfig::waitingTime).orElse(Duration.ofDays(7)));
    }
}
