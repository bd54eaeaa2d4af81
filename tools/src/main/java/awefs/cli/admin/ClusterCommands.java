package awefs.cli.admin;

import awefs.cli.support.Parsers;
import awefs.cli.support.SettingsOption;
import awefs.config.kit.RecoveryKit;
import awefs.config.node.NodeConfig;
import awefs.config.text.Units;
import awefs.config.volume.VolumeHome;
import awefs.env.SystemEnvironment;
import awefs.local.Daemons;
import awefs.local.Fault;
import awefs.local.InitialFormat;
import awefs.local.LocalCluster;
import awefs.local.LocalLayout;
import awefs.protocol.rpc.SystemHost;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "cluster",
        description = "Runs a whole volume on this machine, one process for each node.",
        footer = "  aweadm cluster up /tmp/cluster",
        subcommands = ClusterCommands.Up.class)
public final class ClusterCommands {
    @Command(
            name = "up",
            description = "Creates the cluster, or starts those of its nodes that are not running.",
            footer = "  aweadm cluster up /tmp/cluster -t 1 -k 4")
    static final class Up implements Runnable {
        @Parameters(paramLabel = "DIR")
        Path directory;

        @Option(names = "-t", description = "Data nodes that may fail or lie (default: 1).")
        @Nullable
        Integer t;

        @Option(names = "-k", description = "Fragments needed to read (default: 2).")
        @Nullable
        Integer k;

        @Option(names = "--data-nodes", paramLabel = "N", description = "Default: 2t+k.")
        @Nullable
        Integer dataNodes;

        @Option(
                names = "--meta-nodes",
                paramLabel = "N",
                description = "1, 3 or 5 (default: 3), or with --byzantine-meta 4 or 7.")
        @Nullable
        Integer metaNodes;

        @Option(names = "--byzantine-meta", description = "Four metadata replicas, of which any one may lie.")
        boolean byzantineMeta;

        @Option(
                names = "--capacity",
                paramLabel = "SIZE",
                converter = Parsers.Capacity.class,
                description = "Of each data node (default: its share of the free disk).")
        @Nullable
        Long capacityBytes;

        @Option(
                names = "--lease",
                paramLabel = "DURATION",
                converter = Parsers.WaitingTime.class,
                description = "How long a silent mount keeps its locks (default: 20s).")
        @Nullable
        Duration lease;

        @Mixin
        SettingsOption settings;

        @Override
        public void run() {
            LocalCluster cluster = new LocalCluster(directory);
            VolumeHome home = new VolumeHome(directory);
            boolean isNew = !InitialFormat.isDone(home);
            boolean hasMetadata = cluster.up(
                    new SystemHost(),
                    new LocalLayout(
                            t, k, dataNodes, metaNodes, capacityBytes, lease, settings.parse(), List.of(), List.of()),
                    byzantineMeta);
            System.out.println(
                    hasMetadata
                            ? "The cluster is up. Mount it with: awefs mount " + cluster.volumeFile() + " MOUNTPOINT"
                            : "The nodes are up, but the metadata is gone. Restore it with: aweadm -c "
                                    + cluster.volumeFile() + " restore");
            if (isNew) {
                System.out.println(RecoveryKit.advice(home));
            }
        }
    }

    @Command(description = "Adds one more data node.", footer = "  aweadm cluster grow /tmp/cluster --capacity 20G")
    int grow(
            @Parameters(paramLabel = "DIR") Path directory,
            @Option(
                            names = "--capacity",
                            paramLabel = "SIZE",
                            converter = Parsers.Capacity.class,
                            description = "Default: that of the last node.")
                    @Nullable
                    Long capacityBytes,
            @Mixin JobOptions job) {
        LocalCluster cluster = new LocalCluster(directory);
        return NodeCommands.add(new SystemHost(), job, cluster.runningConfig(), cluster.nextDataNode(capacityBytes));
    }

    @Command(description = "Stops every node. The data stays.", footer = "  aweadm cluster down /tmp/cluster")
    void down(@Parameters(paramLabel = "DIR") Path directory) {
        System.out.println("Stopped " + Units.formatCount(new LocalCluster(directory).down(), "node") + ".");
    }

    @Command(
            description = "Makes a node misbehave until it is told otherwise or restarted.",
            footer = "  aweadm cluster fault /tmp/cluster d1 corrupt")
    void fault(
            @Parameters(paramLabel = "DIR") Path directory,
            @Parameters(paramLabel = "NODE") String node,
            @Parameters(paramLabel = "FAULT", description = "One of ${COMPLETION-CANDIDATES}.") Fault fault,
            @Option(
                            names = "--delay",
                            paramLabel = "DURATION",
                            defaultValue = "2s",
                            converter = Parsers.Delay.class,
                            description = "How late a slow node answers (default: 2s).")
                    Duration delay) {
        new LocalCluster(directory).fault(node, fault, delay);
        System.out.println(
                fault == Fault.NONE ? node + " is honest again." : node + " now has the fault " + fault + ".");
    }

    /** How {@code up} runs each node. */
    @Command(hidden = true)
    void node(@Parameters Path bundle) {
        NodeCommands.serve(NodeConfig.read(bundle), new Daemons(new SystemEnvironment())::startFallible, true);
    }
}
