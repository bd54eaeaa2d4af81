package awefs.config.volume;

import awefs.config.text.Spelling;
import java.util.List;
import java.util.Locale;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Stream;

/** The settings that live in a volume's record, and can change while it is mounted. */
public record VolumeSettings(
        Durability durability,
        SnapshotSchedule snapshots,
        UpkeepConfig upkeep,
        Compression compression,
        boolean privateNames) {
    /** A new volume has these settings. */
    public static final VolumeSettings DEFAULT =
            new VolumeSettings(Durability.CLOSE, SnapshotSchedule.NONE, UpkeepConfig.DEFAULT, Compression.NONE, true);

    /** Stands among the assignments of a new volume. Unlike them, it cannot change later. */
    public static final String PLAIN_NAMES = "plain-names";

    private static final String DURABILITY = "durability";
    private static final String COMPRESSION = "compression";
    private static final String SNAPSHOTS = "snapshots";

    /** Was a setting in format 2. */
    private static final String PINS = "backup_pins_data";

    /** Says by when a change must be on disk. */
    public enum Durability {
        /** Names and attributes when the call returns, and bytes at {@code close}. */
        CLOSE,
        /** Everything at {@code fsync}, as on a local disk. */
        FSYNC;

        @Override
        public String toString() {
            return name().toLowerCase(Locale.ROOT);
        }
    }

    /** Says how the bytes of files are stored from now on. */
    public enum Compression {
        NONE,
        ZSTD;

        @Override
        public String toString() {
            return name().toLowerCase(Locale.ROOT);
        }
    }

    /** Reads words of the form {@code NAME=VALUE}. An {@link IllegalArgumentException} says what to write instead. */
    public static VolumeSettings parse(List<String> assignments) {
        VolumeSettings settings = DEFAULT;
        for (String assignment : assignments) {
            String[] parts = assignment.split("=", 2);
            if (assignment.equals(PLAIN_NAMES)) {
                settings = new VolumeSettings(
                        settings.durability, settings.snapshots, settings.upkeep, settings.compression, false);
                continue;
            } else if (parts.length < 2) {
                throw new IllegalArgumentException("write NAME=VALUE, as in durability=fsync");
            }
            settings = settings.with(parts[0].strip(), parts[1].strip());
        }
        return settings;
    }

    /** Reads the {@code initial_settings} of a volume file, where an earlier release also wrote whether backups pin. */
    static VolumeSettings parseInitial(String text) {
        return parse(Stream.of(text.split("\\s+"))
                .filter(assignment -> !assignment.startsWith(PINS + "="))
                .toList());
    }

    /** What {@link #parse} reads back. */
    public List<String> assignments() {
        Stream<String> changeable =
                byName().entrySet().stream().map(setting -> setting.getKey() + "=" + setting.getValue());
        return (privateNames ? changeable : Stream.concat(changeable, Stream.of(PLAIN_NAMES))).toList();
    }

    public SortedMap<String, String> byName() {
        SortedMap<String, String> values = new TreeMap<>(upkeep.byName());
        values.put(DURABILITY, durability.toString());
        values.put(COMPRESSION, compression.toString());
        values.put(SNAPSHOTS, snapshots.toString());
        return values;
    }

    public String get(String name) {
        String value = byName().get(name);
        if (name.equals(PINS)) {
            throw new IllegalArgumentException(
                    PINS + " is no longer a setting, since pins are always on: a backup keeps its data; leave it out");
        } else if (value == null) {
            throw new IllegalArgumentException(
                    "there is no setting " + name + "; " + Spelling.suggest(name, byName().keySet()));
        }
        return value;
    }

    public VolumeSettings with(String name, String value) {
        get(name);
        return new VolumeSettings(
                name.equals(DURABILITY) ? oneOf(name, value, Durability.CLOSE, Durability.FSYNC) : durability,
                name.equals(SNAPSHOTS) ? SnapshotSchedule.parse(value) : snapshots,
                upkeepWith(name, value),
                name.equals(COMPRESSION) ? oneOf(name, value, Compression.NONE, Compression.ZSTD) : compression,
                privateNames);
    }

    public VolumeSettings with(UpkeepConfig changed) {
        return new VolumeSettings(durability, snapshots, changed, compression, privateNames);
    }

    private UpkeepConfig upkeepWith(String name, String value) {
        try {
            return upkeep.with(name, value);
        } catch (IllegalArgumentException e) {
            throw new IllegalArgumentException(name + " cannot be " + value + "; " + e.getMessage(), e);
        }
    }

    private static <T> T oneOf(String name, String value, T first, T second) {
        return Stream.of(first, second)
                .filter(known -> known.toString().equals(value))
                .findAny()
                .orElseThrow(() -> new IllegalArgumentException(
                        name + " cannot be " + value + "; use " + first + " or " + second));
    }
}
