package awefs.config.volume;

import awefs.config.node.NodeConfig;
import awefs.config.text.Units;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/**
 * How upkeep runs by itself. These are settings of the volume, so they are the same whichever client does the upkeep.
 *
 * @param grace how long a node may be away before its fragments are rebuilt elsewhere
 * @param bytesPerSecond the most file data that it works through
 */
public record UpkeepConfig(
        Duration grace, long bytesPerSecond, Duration backupEvery, Duration gcEvery, Duration scrubEvery) {
    public static final UpkeepConfig DEFAULT = new UpkeepConfig(
            Duration.ofMinutes(10), 32L << 20, Duration.ofHours(1), Duration.ofHours(6), Duration.ofDays(7));

    private static final String GRACE = "grace";
    private static final String RATE = "upkeep_rate";
    private static final String BACKUP_EVERY = "backup_every";
    private static final String GC_EVERY = "gc_every";
    private static final String SCRUB_EVERY = "scrub_every";

    static final List<String> NAMES = List.of(GRACE, RATE, BACKUP_EVERY, GC_EVERY, SCRUB_EVERY);

    /** Each value as {@link #with} reads it back. */
    Map<String, String> byName() {
        return Map.of(
                GRACE, Units.exactDuration(grace),
                RATE, Units.exactSize(bytesPerSecond),
                BACKUP_EVERY, Units.exactDuration(backupEvery),
                GC_EVERY, Units.exactDuration(gcEvery),
                SCRUB_EVERY, Units.exactDuration(scrubEvery));
    }

    /** Another name changes nothing. An {@link IllegalArgumentException} says what to write instead of the value. */
    UpkeepConfig with(String name, String value) {
        return new UpkeepConfig(
                name.equals(GRACE) ? VolumeConfig.waitingTime(value) : grace,
                name.equals(RATE) ? NodeConfig.capacity(value) : bytesPerSecond,
                name.equals(BACKUP_EVERY) ? VolumeConfig.waitingTime(value) : backupEvery,
                name.equals(GC_EVERY) ? VolumeConfig.waitingTime(value) : gcEvery,
                name.equals(SCRUB_EVERY) ? VolumeConfig.waitingTime(value) : scrubEvery);
    }
}
