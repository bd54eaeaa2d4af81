package awefs.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.client.VolumeClient;
import awefs.config.Address;
import awefs.config.Authority;
import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import awefs.config.VolumeHome;
import awefs.local.FirstFormat;
import awefs.local.MountPoint;
import awefs.meta.Name;
import awefs.upkeep.Backup;
import awefs.upkeep.Caretaker;
import awefs.upkeep.FileLocation;
import awefs.upkeep.Fsck;
import awefs.upkeep.GarbageCollection;
import awefs.upkeep.Rebalance;
import awefs.upkeep.Repair;
import awefs.upkeep.Restore;
import awefs.upkeep.Scrub;
import awefs.upkeep.Status;
import awefs.upkeep.StatusCheck;
import awefs.upkeep.Upgrade;
import awefs.web.Listener;
import awefs.web.StatusSite;
import awefs.web.VolumeWatch;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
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
            RegisterCommands.class,
            ClusterCommands.class,
            Rehearsal.class,
            Manuals.class
        })
final class Aweadm {
    private static final String EXAMPLE = "  aweadm -c volume.toml ";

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
            footer = EXAMPLE + "status --json")
    int status(@Mixin Output output) {
        Status status = StatusCheck.of(config());
        output.print(status, StatusText::summary);
        return status.isHealthy() ? 0 : Main.FAILED;
    }

    @Command(
            description = "Creates the empty filesystem, once all nodes of a new volume run.",
            footer = EXAMPLE + "format")
    void format() {
        VolumeConfig config = config();
        if (FirstFormat.isDone(config)) {
            throw new RefusedException(
                    "this volume has been formatted before; if its metadata is lost, run aweadm restore");
        }
        FirstFormat.ensure(config);
        System.out.println("The volume is ready. Mount it with: awefs mount " + config.file() + " MOUNTPOINT");
    }

    @Command(
            description = "Fetches and verifies every fragment, and names each node that lied or lost data.",
            footer = EXAMPLE + "scrub")
    int scrub(@Mixin JobOptions job) {
        return job.run("scrub", config(), Scrub::run);
    }

    @Command(
            description = "Rebuilds lost fragments, the most endangered stripes first.",
            footer = EXAMPLE + "repair --dry-run")
    int repair(@Mixin JobOptions.Changing job) {
        return job.run("repair", config(), Repair::run);
    }

    @Command(
            description = "Moves fragments so that nodes fill in proportion to their capacity.",
            footer = EXAMPLE + "rebalance --rate 50M")
    int rebalance(@Mixin JobOptions.Changing job) {
        return job.run("rebalance", config(), Rebalance::run);
    }

    @Command(description = "Frees deleted and overwritten data, and what crashes left behind.", footer = EXAMPLE + "gc")
    int gc(@Mixin JobOptions.Changing job) {
        return job.run("gc", config(), GarbageCollection::run);
    }

    @Command(
            description = "Cross-checks names, inodes, reference counts and fragments, and lists damaged files.",
            footer = EXAMPLE + "fsck")
    int fsck(@Mixin JobOptions job) {
        return job.run("fsck", config(), Fsck::run);
    }

    @Command(
            description = "Stores an encrypted copy of the metadata on the data nodes, or in a file.",
            footer = EXAMPLE + "backup --file metadata.backup")
    int backup(
            @Mixin JobOptions job,
            @Option(names = "--file", paramLabel = "FILE", description = "Write to this file instead.") @Nullable
                    Path file) {
        return job.run("backup", config(), file == null ? Backup::toNodes : work -> Backup.toFile(work, file));
    }

    @Command(
            description =
                    "Rebuilds lost metadata from a backup, and lists the files whose data has gone since. Run again, it goes on.",
            footer = EXAMPLE + "restore")
    int restore(
            @Mixin JobOptions job,
            @Option(names = "--file", paramLabel = "FILE", description = "Read this file instead of the data nodes.")
                    @Nullable
                    Path file,
            @Option(names = "--previous", description = "Take the backup before the latest.") boolean previous) {
        VolumeConfig config = config();
        return job.report(pace -> Restore.run(config, file, previous, pace));
    }

    @Command(
            description =
                    "Raises the volume to this program's format, once every node and mount runs it. There is no way back.",
            footer = EXAMPLE + "upgrade --dry-run")
    int upgrade(@Mixin JobOptions.Changing job) {
        return job.run("upgrade", config(), Upgrade::run);
    }

    @Command(
            description = "Shows a file's blocks, fragments, nodes and their health.",
            footer = EXAMPLE + "locate /photos/cat.jpg")
    int locate(
            @Mixin Output output,
            @Parameters(paramLabel = "PATH", description = "From the volume's root, or on a mount.") Path path) {
        try (VolumeClient client = VolumeClient.open(config())) {
            FileLocation location = FileLocation.of(
                    client, Name.split(MountPoint.withinVolume(path).toString().getBytes(UTF_8)), Integer.MAX_VALUE);
            output.print(location, ReportText::location);
            return location.healthy() ? 0 : Main.FAILED;
        }
    }

    @Command(
            description = "Runs upkeep in the foreground, for a volume that may have no mount to do it.",
            footer = EXAMPLE + "upkeep")
    void upkeep(@Mixin MetricsOption metrics) {
        VolumeConfig config = config();
        metrics.start().ifPresent(served -> served.watchVolume(new VolumeWatch(config)));
        try (Lifetime lifetime = new Lifetime(null)) {
            lifetime.run(() -> {
                try (VolumeClient client = VolumeClient.open(config)) {
                    Caretaker caretaker = new Caretaker(client);
                    lifetime.ready("looking after " + config.file(), null, false);
                    lifetime.stopRequested().join();
                    caretaker.close();
                }
            });
        }
    }

    @Command(
            description = "Serves a read-only status page, and prints its address with the token that it needs.",
            footer = EXAMPLE + "web --listen 8080")
    void web(
            @Option(
                            names = "--listen",
                            paramLabel = "[HOST:]PORT",
                            defaultValue = "7480",
                            converter = Parsers.Listen.class,
                            description = "Default: 7480, on loopback.")
                    Address address) {
        VolumeConfig config = config();
        try (Lifetime lifetime = new Lifetime(null);
                VolumeWatch watch = new VolumeWatch(config)) {
            lifetime.run(() -> {
                StatusSite site = new StatusSite(watch, address);
                Listener listener = site.listen();
                System.out.println(site.url());
                lifetime.ready("serving the status of " + config.file(), null, false);
                lifetime.stopRequested().join();
                listener.close();
            });
        }
    }

    @Command(
            description = "Issues new certificates, in the directory in which the volume was created.",
            footer = EXAMPLE + "renew d1 laptop")
    void renew(
            @Parameters(paramLabel = "NAME", arity = "1..*", description = "Nodes and clients.") List<String> names,
            @Option(
                            names = "--valid",
                            paramLabel = "DURATION",
                            converter = Parsers.WaitingTime.class,
                            description = "Default: ten years.")
                    @Nullable
                    Duration valid) {
        VolumeConfig config = config();
        for (String name : names) {
            Path where = new VolumeHome(config.directory())
                    .renew(config, name, Objects.requireNonNullElse(valid, Authority.LIFETIME));
            System.out.println(
                    "Renewed " + name + ". Copy the .pem files in " + where + " to its host, and restart it.");
        }
    }
}
