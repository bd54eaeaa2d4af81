package awefs.cli.admin;

import awefs.cli.support.DaemonLifecycle;
import awefs.cli.support.ExitStatus;
import awefs.cli.support.Output;
import awefs.cli.support.Parsers;
import awefs.cli.support.ReportText;
import awefs.cli.support.StatusText;
import awefs.client.VolumeClient;
import awefs.config.node.Address;
import awefs.config.volume.VolumeConfig;
import awefs.local.LocalMounts;
import awefs.model.fs.Name;
import awefs.upkeep.status.FileLocation;
import awefs.upkeep.status.Status;
import awefs.upkeep.status.StatusCheck;
import awefs.web.HttpListener;
import awefs.web.StatusCache;
import awefs.web.StatusSite;
import java.nio.file.Path;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The commands that show how a volume is. */
public final class StatusCommands {
    private StatusCommands() {}

    @Command(
            name = "status",
            description = "Says whether the data is safe, which node is at fault, and what to do next.",
            footer = AdminContext.EXAMPLE + "status --json")
    public static final class StatusCommand extends AdminCommand {
        @Mixin
        Output output;

        @Override
        public Integer call() {
            Status status = StatusCheck.of(aweadm.host(), aweadm.config());
            output.print(status, StatusText::summary);
            return status.isHealthy() ? 0 : ExitStatus.FAILED;
        }
    }

    @Command(
            name = "locate",
            description = "Shows a file's blocks, fragments, nodes and their health.",
            footer = AdminContext.EXAMPLE + "locate /photos/cat.jpg")
    public static final class LocateCommand extends AdminCommand {
        @Mixin
        Output output;

        @Parameters(paramLabel = "PATH", description = "From the volume's root, or on a mount.")
        Path path;

        @Override
        public Integer call() {
            List<Name> names = new LocalMounts(aweadm.config().volume()).withinVolume(path);
            try (VolumeClient client = aweadm.open()) {
                FileLocation location = FileLocation.of(
                        client.meta(),
                        client.connections(),
                        client.stripes(),
                        client.namespace(),
                        names,
                        Integer.MAX_VALUE);
                output.print(location, ReportText::location);
                return location.healthy() ? 0 : ExitStatus.FAILED;
            }
        }
    }

    @Command(
            name = "web",
            description = "Serves a read-only status page, and prints its address with the token that it needs.",
            footer = AdminContext.EXAMPLE + "web --listen 8080")
    public static final class WebCommand extends AdminCommand {
        @Option(
                names = "--listen",
                paramLabel = "[HOST:]PORT",
                converter = Parsers.Listen.class,
                description = "Default: 7480, on loopback.")
        Address address = new Parsers.Listen().convert("7480");

        @Override
        public Integer call() {
            VolumeConfig config = aweadm.config();
            try (DaemonLifecycle lifetime = new DaemonLifecycle(null);
                    StatusCache watch = new StatusCache(aweadm.host(), config)) {
                lifetime.run(() -> {
                    StatusSite site = new StatusSite(watch, address);
                    HttpListener listener = site.listen();
                    System.out.println(site.url());
                    lifetime.ready("serving the status of " + config.file(), null, false);
                    lifetime.stopRequested().join();
                    listener.close();
                });
            }
            return 0;
        }
    }
}
