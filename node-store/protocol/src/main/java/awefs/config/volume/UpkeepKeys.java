package awefs.config.volume;

import awefs.config.text.Settings;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * The keys for upkeep that a volume file sets. They count once, when the volume is formatted or raised to format 3.
 * From then on they are settings of the volume, and the file's are ignored.
 *
 * @param values by key, as {@code aweadm get} would show them
 */
public record UpkeepKeys(Map<String, String> values) {
    public static final UpkeepKeys NONE = new UpkeepKeys(Map.of());

    static UpkeepKeys read(Settings file) {
        Map<String, String> values = new TreeMap<>();
        for (String name : UpkeepConfig.NAMES) {
            file.optional(name, text -> UpkeepConfig.DEFAULT.with(name, text))
                    .ifPresent(parsed ->
                            values.put(name, VolumeSettings.DEFAULT.with(parsed).get(name)));
        }
        return new UpkeepKeys(values);
    }

    /** The same settings, but with the values that the file has. */
    public VolumeSettings applyTo(VolumeSettings settings) {
        VolumeSettings changed = settings;
        for (Map.Entry<String, String> key : values.entrySet()) {
            changed = changed.with(key.getKey(), key.getValue());
        }
        return changed;
    }

    /** Gives a line for each key, which says that it is ignored and what to type instead. */
    public List<String> messages(Path file, VolumeSettings actual) {
        return values.entrySet().stream()
                .map(key -> ("%1$s in %2$s is ignored, since it is a setting of the volume, which has %3$s;"
                                + " remove that line, and to change the setting run aweadm set %1$s %4$s")
                        .formatted(key.getKey(), file, actual.get(key.getKey()), key.getValue()))
                .toList();
    }
}
