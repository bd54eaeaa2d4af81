package awefs.cli;

import awefs.cli.admin.AdminContext;
import awefs.cli.admin.BackupCommands;
import awefs.cli.admin.ClientCommands;
import awefs.cli.admin.ClusterCommands;
import awefs.cli.admin.ExportCommand;
import awefs.cli.admin.InitCommand;
import awefs.cli.admin.KeyCommands;
import awefs.cli.admin.NodeCommands;
import awefs.cli.admin.PassphraseCommands;
import awefs.cli.admin.RecoveryCommands;
import awefs.cli.admin.RegisterCommands;
import awefs.cli.admin.SettingsCommands;
import awefs.cli.admin.SnapshotCommands;
import awefs.cli.admin.StatusCommands;
import awefs.cli.admin.UpkeepCommands;
import awefs.cli.admin.VolumeCommands;
import picocli.CommandLine.Command;
import picocli.CommandLine.ScopeType;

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
            PassphraseCommands.class,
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
final class Aweadm extends AdminContext {}
