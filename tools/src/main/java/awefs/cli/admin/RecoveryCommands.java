package awefs.cli.admin;

import awefs.cli.support.ExitStatus;
import awefs.cli.support.NodeSpec;
import awefs.cli.support.Output;
import awefs.cli.support.ProgressBars;
import awefs.cli.support.ReportText;
import awefs.config.kit.RecoveryKit;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.recovery.MovedNodes;
import awefs.recovery.Recovery;
import awefs.recovery.RecoveryRequest;
import awefs.upkeep.job.Report;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The commands that write a recovery kit, and get a volume back with one. */
public final class RecoveryCommands {
    static final String KIT_HELP = "The recovery kit, or a directory with a copy of volume.toml and keys/.";

    private RecoveryCommands() {}

    /** Says where nodes are that have moved since the kit was written. */
    static final class MovedOptions {
        @Option(
                names = "--disk",
                paramLabel = "DIR",
                description = "Holds the store of a data node. Give it for each that has moved, in any order.")
        List<Path> disks = new ArrayList<>();

        @Option(
                names = "--data",
                paramLabel = "NAME=HOST:PORT",
                converter = NodeSpec.MovedData.class,
                description = "A data node that has moved. Write a bucket as for aweadm init.")
        List<VolumePlan.Node> data = new ArrayList<>();

        boolean isEmpty() {
            return disks.isEmpty() && data.isEmpty();
        }
    }

    @Command(
            name = "recovery-kit",
            description =
                    "Writes the recovery kit again: the one small file that, with the data nodes, is the whole volume.",
            footer = AdminContext.EXAMPLE + "recovery-kit /media/stick/recovery-kit.txt")
    public static final class KitCommand extends AdminCommand {
        @Parameters(paramLabel = "FILE", description = "A new file, or an earlier kit of this volume.")
        Path file;

        @Override
        public Integer call() {
            VolumeConfig config = aweadm.config();
            RecoveryKit kit = RecoveryKit.of(config);
            kit.write(file);
            // The status goes by this one.
            VolumeHome home = new VolumeHome(config.directory());
            if (RecoveryKit.isUneditedIn(home)) {
                kit.write(RecoveryKit.fileIn(home));
            }
            System.out.println("Wrote " + file + ". Keep it secret, and off the machines of this volume.");
            return 0;
        }
    }

    @Command(
            name = "recover",
            description =
                    "Makes a volume's directory anew from its recovery kit, and restores the metadata from the data nodes. Run again, it goes on.",
            footer = {
                "  aweadm recover ~/volume --kit recovery-kit.txt",
                "  aweadm recover vault --kit recovery-kit.txt --meta m1=newhost:7410"
            })
    public static final class RecoverCommand extends AdminCommand {
        @Parameters(paramLabel = "DIR", description = "A new or empty directory, or what is left of the volume's.")
        Path directory;

        @Option(names = "--kit", required = true, paramLabel = "FILE|DIR", description = KIT_HELP)
        @Nullable
        Path kit;

        @Option(names = "--take-over", description = "Go on even if the volume is alive, and fence its old replicas.")
        boolean takeOver;

        @Option(
                names = "--new-bundles",
                description = "If too few data nodes answer, write new bundles to start them with.")
        boolean newBundles;

        @Mixin
        MovedOptions moved;

        @Option(
                names = "--meta",
                paramLabel = NodeSpec.META_FORM,
                converter = NodeSpec.Meta.class,
                description = "Where a metadata replica is to run from now on.")
        List<VolumePlan.Node> replicas = new ArrayList<>();

        @Mixin
        Output output;

        @Override
        public Integer call() {
            RecoveryRequest request = new RecoveryRequest(
                    new VolumeHome(directory),
                    RecoveryKit.read(Objects.requireNonNull(kit)),
                    new MovedNodes(moved.disks, moved.data, replicas),
                    takeOver,
                    newBundles);
            Report report;
            try (ProgressBars progress = new ProgressBars()) {
                report = new Recovery(aweadm.host(), request, progress, System.err::println).run();
                progress.finish();
            }
            output.print(report, ReportText::report);
            return report.ok() ? 0 : ExitStatus.FAILED;
        }
    }
}
