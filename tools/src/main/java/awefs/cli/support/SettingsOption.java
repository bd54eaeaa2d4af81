package awefs.cli.support;

import awefs.config.volume.VolumeSettings;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Spec;

/** The settings of a volume that a command creates. */
public final class SettingsOption {
    @Spec(Spec.Target.MIXEE)
    CommandSpec spec;

    @Option(
            names = "--set",
            paramLabel = "NAME=VALUE",
            description = "A setting of a new volume, such as durability=fsync; see aweadm set.")
    List<String> assignments = new ArrayList<>();

    @Option(
            names = "--plain-names",
            description = "Let the replicas of a new volume see names, link targets and extended attributes.")
    boolean plain;

    /** These options again, for another process. */
    public List<String> arguments() {
        return words().stream().map(word -> "--set=" + word).toList();
    }

    private List<String> words() {
        return Stream.concat(assignments.stream(), plain ? Stream.of(VolumeSettings.PLAIN_NAMES) : Stream.empty())
                .toList();
    }

    /** Gives null if no setting was given. */
    public @Nullable VolumeSettings parse() {
        try {
            return words().isEmpty() ? null : VolumeSettings.parse(words());
        } catch (IllegalArgumentException e) {
            throw new ParameterException(spec.commandLine(), "--set: " + e.getMessage());
        }
    }
}
