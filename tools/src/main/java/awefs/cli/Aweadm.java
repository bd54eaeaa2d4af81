package awefs.cli;

import awefs.config.VolumeConfig;
import awefs.upkeep.Status;
import awefs.upkeep.StatusCheck;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.Spec;

@Command(
        name = "aweadm",
        description =
                "Runs and looks after AWEFS volumes. Exit status: 0 done or healthy, 1 failed or unhealthy, 2 wrong usage.",
        mixinStandardHelpOptions = true,
        versionProvider = Version.class,
        scope = ScopeType.INHERIT,
        footerHeading = "%nExample:%n",
        footer = "  aweadm -c ~/volume/volume.toml status",
        subcommands = {NodeCommands.class, ClusterCommands.class})
final class Aweadm {
    @Option(
            names = {"-c", "--config"},
            paramLabel = "VOLUME.toml",
            scope = ScopeType.INHERIT,
            description = "The volume file (default: $$AWEFS_VOLUME).")
    @Nullable
    Path volumeFile;

    @Spec
    CommandSpec spec;

    VolumeConfig config() {
        String fromEnvironment = System.getenv().getOrDefault("AWEFS_VOLUME", "");
        if (volumeFile == null && fromEnvironment.isEmpty()) {
            throw new ParameterException(spec.commandLine(), "name the volume with -c VOLUME.toml or $AWEFS_VOLUME");
        }
        return VolumeConfig.read(volumeFile != null ? volumeFile : Path.of(fromEnvironment));
    }

    @Command(
            description = "Says whether the data is safe, which node is at fault, and what to do next.",
            footer = "  aweadm -c volume.toml status --json")
    int status(@Mixin Output output) {
        Status status = StatusCheck.of(config());
        output.print(status, StatusText::summary);
        return status.isHealthy() ? 0 : Main.FAILED;
    }
}
