package awefs.cli;

import awefs.client.VolumeClient;
import awefs.common.config.Address;
import awefs.common.config.VolumeConfig;
import awefs.common.model.Name;
import awefs.local.LocalMounts;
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
final class StatusCommands {
    private StatusCommands() {}

    @Command(
            name = "status",
            description = "Says whether the data is safe, which node is at fault, and what to do next.",
            footer = Aweadm.EXAMPLE + "status --json")
    static final class StatusCommand extends AdminCommand {
        @Mixin
        Output output;

        @Override
        public Integer call() {
            Status status = StatusCheck.of(aweadm.host(), aweadm.config());
            output.print(status, StatusText::summary);
            return status.isHealthy() ? 0 : Main.FAILED;
        }
    }

    @Command(
            name = "locate",
            description = "Shows a file's blocks, fragments, nodes and their health.",
            footer = Aweadm.EXAMPLE + "locate /photos/cat.jpg")
    static final class LocateCommand extends AdminCommand {
        @Mixin
        Output output;

        @Parameters(paramLabel = "PATH", description = "From the volume's root, or on a mount.")
        Path path;

        @Override
        public Integer call() {
            List<Name> names = new LocalMounts(aweadm.config().volume()).withinVolume(path);
            try (VolumeClient client = aweadm.open()) {
                FileLocation location = FileLocation.of(client, names, Integer.MAX_VALUE);
                output.print(location, ReportText::location);
                return location.healthy() ? 0 : Main.FAILED;
            }
        }
    }

    @Command(
            name = "web",
            description = "Serves a read-only status page, and prints its address with the token that it needs.",
            footer = Aweadm.EXAMPLE + "web --listen 8080")
    static final class WebCommand extends AdminCommand {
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
