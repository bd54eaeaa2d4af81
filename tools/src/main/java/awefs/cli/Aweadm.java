package awefs.cli;

import awefs.client.VolumeClient;
import awefs.common.config.VolumeConfig;
import awefs.common.rpc.Host;
import awefs.common.rpc.SystemHost;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.Spec;

@Command(
        name = "aweadm",
        description = {
            "Runs and looks after AWEFS volumes.",
            "Exit status: 0 done or healthy, 1 failed or unhealthy, 2 wrong usage."
        },
        mixinStandardHelpOptions = true,
        scope = ScopeType.INHERIT,
        footerHeading = "%nExample:%n",
        footer = "  aweadm -c ~/volume/volume.toml status",
        subcommands = {
            InitCommand.class,
            NodeCommands.class,
            ClientCommands.class,
            KeyCommands.class,
            RegisterCommands.class,
            ClusterCommands.class,
            StatusCommands.StatusCommand.class,
            StatusCommands.LocateCommand.class,
            StatusCommands.WebCommand.class,
            UpkeepCommands.ScrubCommand.class,
            UpkeepCommands.FsckCommand.class,
            UpkeepCommands.RepairCommand.class,
            UpkeepCommands.RebalanceCommand.class,
            UpkeepCommands.ReshapeCommand.class,
            UpkeepCommands.GcCommand.class,
            UpkeepCommands.UpkeepCommand.class,
            SnapshotCommands.class,
            SnapshotCommands.CloneCommand.class,
            BackupCommands.BackupCommand.class,
            BackupCommands.RestoreCommand.class,
            RecoveryCommands.KitCommand.class,
            RecoveryCommands.RecoverCommand.class,
            ExportCommand.class,
            VolumeCommands.FormatCommand.class,
            VolumeCommands.UpgradeCommand.class,
            SettingsCommands.SetCommand.class,
            SettingsCommands.GetCommand.class,
            VolumeCommands.RenewCommand.class,
            WarmUpCommand.class,
            ManualsCommand.class
        })
final class Aweadm {
    /** How the example of a command that takes a volume begins. */
    static final String EXAMPLE = "  aweadm -c volume.toml ";

    @Option(
            names = {"-c", "--config"},
            paramLabel = "VOLUME.toml",
            scope = ScopeType.INHERIT,
            description = "The volume file (default: $$AWEFS_VOLUME).")
    @Nullable
    Path volumeFile;

    @Spec
    CommandSpec spec;

    private @Nullable Host host;

    VolumeConfig config() {
        String fromEnvironment = System.getenv().getOrDefault("AWEFS_VOLUME", "");
        if (volumeFile == null && fromEnvironment.isEmpty()) {
            throw new ParameterException(spec.commandLine(), "name the volume with -c VOLUME.toml or $AWEFS_VOLUME");
        }
        return VolumeConfig.read(volumeFile != null ? volumeFile : Path.of(fromEnvironment));
    }

    /** Made at its first use, which the help never reaches. It lasts as long as the process. */
    Host host() {
        if (host == null) {
            host = new SystemHost();
        }
        return host;
    }

    VolumeClient open() {
        VolumeConfig config = config();
        return VolumeClient.open(host(), config);
    }
}
