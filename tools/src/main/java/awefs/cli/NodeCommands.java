package awefs.cli;

import awefs.config.NodeConfig;
import awefs.config.RefusedException;
import awefs.local.Daemons;
import awefs.local.LocalCluster;
import awefs.rpc.Daemon;
import awefs.upkeep.Status;
import awefs.upkeep.StatusCheck;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ParentCommand;

@Command(name = "node", description = "Runs and lists nodes.", footer = "  aweadm -c volume.toml node list")
final class NodeCommands {
    @ParentCommand
    Aweadm aweadm;

    @Command(
            description = "Runs a data or metadata node in the foreground.",
            footer = "  aweadm node run /srv/awefs/d1")
    void run(@Parameters(paramLabel = "NODE_DIR", description = "The node's bundle.") Path bundle) {
        serve(NodeConfig.read(bundle), Daemons::startHonest, false);
    }

    @Command(description = "Lists the nodes and their states.", footer = "  aweadm -c volume.toml node list --json")
    int list(@Mixin Output output) {
        Status status = StatusCheck.of(aweadm.config());
        output.print(status.nodes(), StatusText::nodes);
        return status.health().equals(Status.UNAVAILABLE) ? Main.FAILED : 0;
    }

    /** Runs a node until it is told to stop or fails. A node of a cluster has its pid file and log in its bundle. */
    static void serve(NodeConfig node, Function<NodeConfig, Daemon> start, boolean inCluster) {
        try (Lifetime lifetime = new Lifetime(inCluster ? LocalCluster.pidFile(node.directory()) : null)) {
            lifetime.run(() -> {
                try (Daemon daemon = start.apply(node)) {
                    Path logFile = inCluster ? node.directory().resolve("node.log") : null;
                    lifetime.ready(
                            node.role() + " node " + node.name() + " listens on " + node.listen(), logFile, inCluster);
                    if (CompletableFuture.anyOf(daemon.failure(), lifetime.stopRequested())
                                    .join()
                            instanceof String cause) {
                        throw new RefusedException(cause + "; check the disk, then start the node again");
                    }
                }
            });
        }
    }
}
