package awefs.local;

import awefs.config.kit.Hosting;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.config.text.RefusedException;
import awefs.config.text.Spelling;
import awefs.config.text.TextFiles;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.protocol.rpc.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** A volume with one process for each node, on this machine, through the same code as on real hosts. */
public final class LocalCluster {
    private static final Duration STOP_TIMEOUT = Duration.ofSeconds(20);

    private final VolumeHome home;

    public LocalCluster(Path directory) {
        this.home = new VolumeHome(directory);
    }

    public static Path pidFile(Path bundle) {
        return bundle.resolve("pid");
    }

    public Path volumeFile() {
        return home.volumeFile();
    }

    /**
     * Creates the cluster, or starts those of its nodes that are not running, and returns when they answer.
     *
     * @return false if the metadata is lost
     */
    public boolean up(Host host, LocalLayout layout, boolean byzantineMeta) {
        VolumeConfig config = layout.createOrCheck(home, Hosting.CLUSTER, byzantineMeta);
        start(names(config).stream().filter(name -> pid(name).isEmpty()).toList());
        mark();
        return InitialFormat.ensure(host, config);
    }

    /** Records that {@code aweadm cluster} runs the nodes of this directory. */
    public void mark() {
        TextFiles.write(home.clusterMarker(), "aweadm cluster starts and stops the nodes of this volume.\n");
    }

    public VolumeConfig runningConfig() {
        VolumeConfig config = config();
        if (!Files.exists(home.clusterMarker())) {
            throw new RefusedException(home.directory() + " is not a cluster on this machine; use aweadm node add");
        }
        return config;
    }

    /** A further data node, as large as the last unless a capacity is given. */
    public VolumePlan.Node nextDataNode(@Nullable Long capacityBytes) {
        VolumeConfig config = config();
        String name = IntStream.iterate(1, i -> i + 1)
                .mapToObj(i -> "d" + i)
                .filter(free -> !Files.exists(home.bundle(free)))
                .findFirst()
                .orElseThrow();
        Set<Address> taken =
                config.endpoints().stream().map(Endpoint::address).collect(Collectors.toCollection(HashSet::new));
        long capacity = Objects.requireNonNullElse(
                capacityBytes,
                config.dataNodes().get(config.dataNodes().size() - 1).capacityBytes());
        return VolumePlan.Node.data(name, Address.freeOnLoopback(taken), capacity, name, null);
    }

    /** Starts a node that is not running, if this volume is a cluster on this machine. */
    public void startIfLocal(String name) {
        if (Files.exists(home.clusterMarker()) && pid(name).isEmpty()) {
            start(List.of(name));
        }
    }

    /** Stops a node, if it runs as part of this cluster. */
    public void stop(String name) {
        stop(pid(name).stream().toList());
    }

    /** If one of them fails, none stays. */
    private void start(List<String> names) {
        List<Processes.Starting> started = names.stream().map(this::launch).toList();
        try {
            started.forEach(Processes.Starting::awaitReady);
        } catch (RefusedException e) {
            stop(started.stream().map(node -> node.process().pid()).toList());
            throw e;
        }
    }

    /**
     * Starts those of the nodes that are not running, and returns why each of those failed that did. A node that runs
     * gets its pid file back, if that was lost.
     */
    public Map<String, String> startEach(List<String> names) {
        Map<String, Processes.Starting> started = new TreeMap<>();
        for (String name : names) {
            processOf(name)
                    .ifPresentOrElse(
                            pid -> TextFiles.write(pidFile(home.bundle(name)), pid + "\n"),
                            () -> started.put(name, launch(name)));
        }
        Map<String, String> failures = new TreeMap<>();
        started.forEach((name, node) -> {
            try {
                node.awaitReady();
            } catch (RefusedException e) {
                failures.put(name, String.valueOf(e.getMessage()));
            }
        });
        return failures;
    }

    private Processes.Starting launch(String name) {
        return Processes.startDetached(
                "aweadm", List.of("cluster", "node", home.bundle(name).toString()));
    }

    /** The process that runs a node of this directory, also if it is still starting or its pid file is lost. */
    public Optional<Long> processOf(String name) {
        List<String> command = List.of("cluster", "node", home.bundle(name).toString());
        return pid(name)
                .or(() -> ProcessHandle.allProcesses()
                        .map(ProcessHandle::pid)
                        .filter(pid -> Collections.indexOfSubList(Processes.arguments(pid), command) >= 0)
                        .findFirst());
    }

    /** Returns how many nodes were running. */
    public int down() {
        List<Long> running =
                names(config()).stream().flatMap(name -> pid(name).stream()).toList();
        stop(running);
        return running.size();
    }

    /** A slow node answers {@code delay} late. */
    public void fault(String name, Fault fault, Duration delay) {
        VolumeConfig config = config();
        if (!names(config).contains(name)) {
            throw new RefusedException(
                    "the cluster has no node " + name + "; " + Spelling.suggest(name, names(config)));
        }
        boolean honest = fault == Fault.NONE || fault == Fault.SLOW;
        if (!honest
                && !config.byzantineMeta()
                && config.replicas().stream().anyMatch(replica -> replica.name().equals(name))) {
            throw new RefusedException(
                    name
                            + " is a metadata replica, which is trusted not to lie; choose a data node, or make a new cluster with --byzantine-meta");
        }
        if (pid(name).isEmpty()) {
            throw new RefusedException(name + " is not running in this cluster; start it with aweadm cluster up");
        }
        FaultSwitch.set(home.bundle(name), fault, delay);
    }

    private static void stop(List<Long> pids) {
        for (long pid : pids) {
            ProcessHandle.of(pid).ifPresent(ProcessHandle::destroy);
        }
        for (long pid : pids) {
            // A node that is paused cannot act on the first signal, and loses nothing by the second.
            if (Processes.isPaused(pid) || !Processes.awaitExit(pid, STOP_TIMEOUT)) {
                ProcessHandle.of(pid).ifPresent(ProcessHandle::destroyForcibly);
                Processes.awaitExit(pid, STOP_TIMEOUT);
            }
        }
    }

    /** A pid file can outlive its process, and the number can be reused, so the process must name this very node. */
    private Optional<Long> pid(String name) {
        Path bundle = home.bundle(name);
        try {
            long pid = Long.parseLong(Files.readString(pidFile(bundle)).strip());
            List<String> arguments = Processes.arguments(pid);
            int at = Collections.indexOfSubList(arguments, List.of("cluster", "node"));
            return at >= 0 && Files.isSameFile(Path.of(arguments.get(at + 2)), bundle)
                    ? Optional.of(pid)
                    : Optional.empty();
        } catch (IOException | NumberFormatException notRunning) {
            return Optional.empty();
        }
    }

    private VolumeConfig config() {
        if (!home.exists()) {
            throw new RefusedException(
                    "there is no cluster in " + home.directory() + "; create one with aweadm cluster up");
        }
        return VolumeConfig.read(home.volumeFile());
    }

    private static List<String> names(VolumeConfig config) {
        return config.daemons().stream().map(Endpoint::name).toList();
    }
}
