package awefs.cli;

import awefs.common.config.VolumeSettings;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Spec;

/** The settings of a volume that a command creates. */
final class SettingsOption {
    @Spec(Spec.Target.MIXEE)
    CommandSpec spec;

    @Option(
            names = "--set",
            paramLabel = "NAME=VALUE",
            description = "A setting of a new volume, such as durability=fsync; see aweadm set.")
    List<String> assignments = new ArrayList<>();

    /** Null if none is given. */
    @Nullable
    VolumeSettings parse() {
        try {
            return assignments.isEmpty() ? null : VolumeSettings.parse(assignments);
        } catch (IllegalArgumentException e) {
            throw new ParameterException(spec.commandLine(), "--set: " + e.getMessage());
        }
    }
}
