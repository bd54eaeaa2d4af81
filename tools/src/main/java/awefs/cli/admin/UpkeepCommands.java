package awefs.cli.admin;

import awefs.cli.support.DaemonLifecycle;
import awefs.cli.support.MetricsOption;
import awefs.client.VolumeClient;
import awefs.config.volume.VolumeConfig;
import awefs.upkeep.UpkeepScheduler;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.recode.Recoding;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.Rebalance;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The commands that check, repair and tidy a volume. */
public final class UpkeepCommands {
    private UpkeepCommands() {}

    @Command(
            name = "scrub",
            description = "Fetches and verifies every fragment, and names each node that lied or lost data.",
            footer = AdminContext.EXAMPLE + "scrub")
    public static final class ScrubCommand extends AdminCommand {
        @Mixin
        JobOptions options;

        @Option(names = "--sample", description = "Read only a few percent of each bucket, as upkeep does.")
        boolean sample;

        @Override
        public Integer call() {
            return run(options, sample ? Scrub.sampling() : Scrub.job());
        }
    }

    @Command(
            name = "fsck",
            description = "Cross-checks names, inodes, reference counts and fragments, and lists damaged files.",
            footer = AdminContext.EXAMPLE + "fsck")
    public static final class FsckCommand extends AdminCommand {
        @Mixin
        JobOptions options;

        @Override
        public Integer call() {
            return run(options, Fsck.job());
        }
    }

    @Command(
            name = "repair",
            description = "Rebuilds lost fragments, the most endangered stripes first.",
            footer = AdminContext.EXAMPLE + "repair --dry-run")
    public static final class RepairCommand extends AdminCommand {
        @Mixin
        JobOptions.Changing options;

        @Override
        public Integer call() {
            return run(options, Repair.job());
        }
    }

    @Command(
            name = "rebalance",
            description = "Moves fragments so that nodes fill in proportion to their capacity.",
            footer = AdminContext.EXAMPLE + "rebalance --rate 50M")
    public static final class RebalanceCommand extends AdminCommand {
        @Mixin
        JobOptions.Changing options;

        @Override
        public Integer call() {
            return run(options, Rebalance.job());
        }
    }

    @Command(
            name = "gc",
            description = "Frees deleted and overwritten data, and what crashes left behind.",
            footer = AdminContext.EXAMPLE + "gc")
    public static final class GcCommand extends AdminCommand {
        @Mixin
        JobOptions.Changing options;

        @Override
        public Integer call() {
            return run(options, GarbageCollection.job());
        }
    }

    @Command(
            name = "upkeep",
            description = "Runs upkeep in the foreground, for a volume that may have no mount to do it.",
            footer = AdminContext.EXAMPLE + "upkeep")
    public static final class UpkeepCommand extends AdminCommand {
        @Mixin
        MetricsOption metrics;

        @Override
        public Integer call() {
            VolumeConfig config = aweadm.config();
            metrics.start().ifPresent(served -> served.watchVolume(aweadm.host(), config));
            try (DaemonLifecycle lifetime = new DaemonLifecycle(null)) {
                lifetime.run(() -> {
                    try (VolumeClient client = VolumeClient.open(aweadm.host(), config)) {
                        client.connections().requireWriter();
                        UpkeepScheduler upkeep = new UpkeepScheduler(client);
                        lifetime.ready("looking after " + config.file(), null, false);
                        lifetime.stopRequested().join();
                        upkeep.close();
                    }
                });
            }
            return 0;
        }
    }

    @Command(
            name = "reshape",
            description =
                    "Changes k, and codes the existing data anew while the volume is in use. Run again, it goes on.",
            footer = AdminContext.EXAMPLE + "reshape -k 4 --dry-run")
    public static final class ReshapeCommand extends AdminCommand {
        @Mixin
        JobOptions.Changing options;

        @Option(
                names = "-k",
                required = true,
                description = "Fragments needed to read. The volume needs 2t+k data nodes.")
        int k;

        @Override
        public Integer call() {
            return run(options, Recoding.reshaping(k));
        }
    }
}
