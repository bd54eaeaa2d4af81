package awefs.cli.mount;

import awefs.cli.support.DaemonLifecycle;
import awefs.cli.support.MetricsOption;
import awefs.cli.support.NodeSpec;
import awefs.cli.support.SettingsOption;
import awefs.coding.Redundancy;
import awefs.config.kit.RecoveryKit;
import awefs.config.secret.KeyFiles;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.fuse.Driver;
import awefs.local.EmbeddedVolume;
import awefs.local.InitialFormat;
import awefs.local.LocalLayout;
import awefs.local.MountPoint;
import awefs.local.Processes;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.SystemHost;
import awefs.upkeep.backup.WriterTurn;
import awefs.web.Metrics;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.BiConsumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

@Command(
        name = "mount",
        description = "Mounts a volume, and returns when it is usable.",
        customSynopsis = {
            "awefs mount VOLUME.toml MOUNTPOINT [OPTIONS]",
            "       awefs mount --local DIR MOUNTPOINT [-t 1] [-k 2] [--disk DIR]... [--data NAME=s3://...]... [OPTIONS]"
        },
        footer = {"  awefs mount --local ~/volume ~/mnt", "  awefs mount cluster/volume.toml /mnt/shared -o allow_other"
        })
public final class MountCommand implements Runnable {
    @Spec
    CommandSpec spec;

    @Parameters(
            index = "0",
            paramLabel = "VOLUME",
            description = "The volume file, or the directory of a local volume.")
    Path volume;

    @Parameters(index = "1", paramLabel = "MOUNTPOINT", description = "An empty directory.")
    Path mountPoint;

    @Option(names = "--local", description = "Create or reopen a volume whose nodes run inside this mount.")
    boolean local;

    @Option(names = "-t", description = "Data nodes that may fail or lie, for a new volume (default: 1).")
    @Nullable
    Integer t;

    @Option(
            names = "-k",
            description =
                    "Fragments needed to read, for a new volume (default: 2, or with buckets what suits their number).")
    @Nullable
    Integer k;

    @Option(names = "--disk", paramLabel = "DIR", description = "Holds one data node. Give it 2t+k times or more.")
    List<Path> disks = new ArrayList<>();

    @Option(
            names = "--data",
            paramLabel = "NAME=s3://...",
            description = {"A bucket that serves as a data node, also beside disks.", NodeSpec.BUCKET_HELP})
    List<String> buckets = new ArrayList<>();

    @Option(
            names = "--take-over",
            description = "Mount a volume on buckets although another machine has it, and fence that one.")
    boolean takeOver;

    @Option(
            names = {"-f", "--foreground"},
            description = "Stay in the foreground, and log to standard error.")
    boolean foreground;

    @Option(names = "--pid-file", paramLabel = "FILE", description = "Holds the daemon's process id while it runs.")
    @Nullable
    Path pidFile;

    @Option(
            names = "--log-file",
            paramLabel = "FILE",
            description = "Default: DIR/mount.log, or ~/.local/state/awefs/.")
    @Nullable
    Path logFile;

    @Option(names = "--driver", description = "auto, inode (libfuse 3) or jnr-fuse (libfuse 2).")
    Driver.Choice driver = Driver.Choice.AUTO;

    @Option(names = "-o", split = ",", paramLabel = "OPTIONS", description = "Such as ro, allow_other and timeout=60s.")
    List<String> options = new ArrayList<>();

    @Mixin
    SettingsOption settings;

    @Mixin
    MetricsOption metricsOption;

    @Option(names = "--parent-waits", hidden = true)
    boolean parentWaits;

    @Override
    public void run() {
        MountOptions parsed = checkUsage();
        MountPoint point = new MountPoint(mountPoint);
        if (parsed.isRemount()) {
            point.remount(parsed.flags(), parsed.fixed());
            return;
        }
        local |= !absolute(volume).startsWith(point.path()) && new VolumeHome(volume).needsEmbeddedNodes();
        if (takeOver && !local) {
            throw new RefusedException("only a volume on buckets that is not mounted from " + volume
                    + " can be taken over; leave --take-over out");
        }
        if (!foreground) {
            boolean isNew = local && !absolute(volume).startsWith(point.path()) && isNewVolume();
            Processes.start("awefs", daemonArguments(point), passphraseFor(point))
                    .awaitReady();
            if (isNew) {
                introduce();
            }
            return;
        }
        point.prepare(parsed.mayHideFiles());
        for (Path own : Stream.concat(Stream.of(volume, pidFile, logFile), disks.stream())
                .filter(Objects::nonNull)
                .toList()) {
            if (absolute(own).startsWith(point.path())) {
                throw new RefusedException(
                        own + " lies inside the mount point, which would hide it; keep the two apart");
            }
        }
        Driver loaded = Driver.load(driver);
        try (DaemonLifecycle lifetime = new DaemonLifecycle(pidFile)) {
            Host host = new SystemHost();
            Optional<Metrics> metrics = metricsOption.start();
            lifetime.run(() -> withVolume(host, (config, turn) -> {
                metrics.ifPresent(served -> served.watchVolume(host, config));
                VolumeConfig timed = config.withTimeout(Objects.requireNonNullElse(parsed.timeout(), config.timeout()));
                new MountDaemon(loaded, point, parsed, lifetime, metrics, turn)
                        .serve(host, timed, logFile, parentWaits);
            }));
        }
    }

    /** Tells the owner of a new volume what it costs, and what to keep. */
    private void introduce() {
        VolumeConfig config = VolumeConfig.read(volume);
        Redundancy redundancy = config.redundancy();
        if (config.hasBuckets()) {
            System.out.printf(
                    Locale.ROOT,
                    "Any %d of the %d nodes may fail or lie (t = %1$d, k = %d). They store %.2f times the size of your files in all.%n",
                    redundancy.t(),
                    config.dataNodes().size(),
                    redundancy.k(),
                    (double) redundancy.n() / redundancy.k());
            System.out.println(
                    "New names and small files reach the buckets within seconds, and are only on this machine until then. Unmounting waits for them.");
        }
        System.out.println(RecoveryKit.advice(new VolumeHome(volume)));
    }

    private void withVolume(Host host, BiConsumer<VolumeConfig, Optional<WriterTurn>> use) {
        if (!local) {
            use.accept(VolumeConfig.read(volume), Optional.empty());
            return;
        }
        LocalLayout layout = new LocalLayout(
                t,
                k,
                null,
                null,
                null,
                null,
                settings.parse(),
                disks.stream().map(MountCommand::absolute).toList(),
                parseBuckets());
        boolean isNew = isNewVolume();
        try (EmbeddedVolume embedded = EmbeddedVolume.start(host, volume, layout, takeOver)) {
            if (isNew && !parentWaits) {
                introduce();
            }
            embedded.serve(turn -> use.accept(embedded.config(), turn));
        }
    }

    private Map<String, String> passphraseFor(MountPoint point) {
        boolean exists = !absolute(volume).startsWith(point.path())
                && (Files.isRegularFile(volume) || new VolumeHome(volume).exists());
        return exists ? KeyFiles.environmentFor(VolumeConfig.read(volume).keyFile()) : Map.of();
    }

    private boolean isNewVolume() {
        return !InitialFormat.isDone(new VolumeHome(volume));
    }

    private List<VolumePlan.Node> parseBuckets() {
        try {
            List<VolumePlan.Node> nodes = buckets.stream().map(NodeSpec::data).toList();
            if (nodes.stream().anyMatch(node -> node.endpoint().isDaemon())) {
                throw new IllegalArgumentException(
                        "a local volume takes only buckets here; for nodes on other hosts use aweadm init");
            }
            return nodes;
        } catch (IllegalArgumentException e) {
            throw new ParameterException(spec.commandLine(), "--data: " + e.getMessage());
        }
    }

    private MountOptions checkUsage() {
        boolean hasSettings = settings.parse() != null;
        if ((!parseBuckets().isEmpty() || t != null || k != null || !disks.isEmpty() || hasSettings) && !local) {
            throw new ParameterException(
                    spec.commandLine(), "-t, -k, --disk, --data, --set and --plain-names go with --local");
        }
        try {
            return MountOptions.parse(options);
        } catch (IllegalArgumentException e) {
            throw new ParameterException(spec.commandLine(), "-o: " + e.getMessage());
        }
    }

    /** The daemon leaves the current directory, so every path is made absolute. */
    private List<String> daemonArguments(MountPoint point) {
        List<String> arguments = new ArrayList<>(
                List.of("mount", absolute(volume).toString(), point.path().toString()));
        arguments.addAll(List.of("--foreground", "--parent-waits", "--driver=" + driver));
        arguments.add("--log-file=" + absolute(logFile != null ? logFile : defaultLogFile(point)));
        if (local) {
            arguments.add("--local");
        }
        if (takeOver) {
            arguments.add("--take-over");
        }
        buckets.forEach(bucket -> arguments.add("--data=" + bucket));
        Optional.ofNullable(t).ifPresent(value -> arguments.add("-t=" + value));
        Optional.ofNullable(k).ifPresent(value -> arguments.add("-k=" + value));
        Optional.ofNullable(pidFile).ifPresent(file -> arguments.add("--pid-file=" + absolute(file)));
        Optional.ofNullable(metricsOption.address).ifPresent(address -> arguments.add("--metrics=" + address));
        arguments.addAll(settings.arguments());
        disks.forEach(disk -> arguments.add("--disk=" + absolute(disk)));
        options.stream()
                .filter(option -> !option.isEmpty())
                .forEach(option -> arguments.add("-o=" + CacheOptions.withAbsolutePath(option)));
        return arguments;
    }

    private Path defaultLogFile(MountPoint point) {
        if (local) {
            return volume.resolve("mount.log");
        }
        String home = System.getenv().getOrDefault("HOME", System.getProperty("user.home"));
        String state = System.getenv().getOrDefault("XDG_STATE_HOME", home + "/.local/state");
        String name = point.path().toString().replaceAll("[^\\w.]+", "-");
        return Path.of(state, "awefs", "mount" + name.substring(Math.max(0, name.length() - 200)) + ".log");
    }

    private static Path absolute(Path path) {
        return path.toAbsolutePath().normalize();
    }
}
