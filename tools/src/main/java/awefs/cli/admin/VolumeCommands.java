package awefs.cli.admin;

import awefs.cli.support.Parsers;
import awefs.cli.support.ReportText;
import awefs.client.OldFormatException;
import awefs.config.identity.Authority;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.local.InitialFormat;
import awefs.upkeep.access.Renewal;
import awefs.upkeep.access.Upgrade;
import java.time.Duration;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The commands that concern a volume as a whole. */
public final class VolumeCommands {
    private VolumeCommands() {}

    @Command(
            name = "format",
            description = "Creates the empty filesystem, once all nodes of a new volume run.",
            footer = AdminContext.EXAMPLE + "format")
    public static final class FormatCommand extends AdminCommand {
        @Override
        public Integer call() {
            VolumeConfig config = aweadm.config();
            if (InitialFormat.isDone(config)) {
                throw new RefusedException(
                        "this volume has been formatted before; if its metadata is lost, run aweadm restore");
            }
            InitialFormat.ensure(aweadm.host(), config);
            System.out.println("The volume is ready. Mount it with: awefs mount " + config.file() + " MOUNTPOINT");
            return 0;
        }
    }

    @Command(
            name = "upgrade",
            description = "Raises the volume to this program's format, as the first mount would. There is no way back.",
            footer = AdminContext.EXAMPLE + "upgrade --dry-run")
    public static final class UpgradeCommand extends AdminCommand {
        @Mixin
        JobOptions.Changing options;

        @Override
        public Integer call() {
            try {
                return run(options, Upgrade.job());
            } catch (OldFormatException old) {
                if (!options.isDryRun()) {
                    throw old;
                }
                options.output.print(Upgrade.dryRun(old.format()), ReportText::report);
                return 0;
            }
        }
    }

    @Command(
            name = "renew",
            description = "Issues new certificates, in the directory in which the volume was created.",
            footer = AdminContext.EXAMPLE + "renew d1 laptop")
    public static final class RenewCommand extends AdminCommand {
        @Parameters(paramLabel = "NAME", arity = "1..*", description = "Nodes and clients.")
        List<String> names;

        @Option(
                names = "--valid",
                paramLabel = "DURATION",
                converter = Parsers.WaitingTime.class,
                description = "Default: ten years.")
        Duration valid = Authority.LIFETIME;

        @Override
        public Integer call() {
            Renewal.renew(aweadm.host(), aweadm.config(), names, valid, System.out::println);
            return 0;
        }
    }
}
