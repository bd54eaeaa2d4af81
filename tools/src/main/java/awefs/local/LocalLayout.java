package awefs.local;

import awefs.coding.Redundancy;
import awefs.config.kit.Hosting;
import awefs.config.kit.RecoveryKit;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.config.volume.VolumeSettings;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What the user asked of a volume on this machine. Null takes the default for a new volume, and whatever an existing
 * one has.
 *
 * @param disks the store of each data node; none to keep them in the volume's directory, unless there are buckets
 */
public record LocalLayout(
        @Nullable Integer t,
        @Nullable Integer k,
        @Nullable Integer dataNodes,
        @Nullable Integer metaNodes,
        @Nullable Long capacityBytes,
        @Nullable Duration lease,
        @Nullable VolumeSettings settings,
        List<Path> disks,
        List<VolumePlan.Node> buckets) {
    /** Beyond this, fragments get small and requests many, for little more space. */
    private static final int MAX_CHOSEN_K = 8;

    /** Checks all that was asked before anything is written, and then creates the volume and its kit if it is new. */
    VolumeConfig createOrCheck(VolumeHome home, Hosting hosting, boolean byzantineMeta) {
        int defaultReplicas = hosting == Hosting.EMBEDDED ? 1 : byzantineMeta ? 4 : 3;
        VolumeConfig config = createOrCheck(home, defaultReplicas, byzantineMeta);
        if (!InitialFormat.isDone(config) && !Files.exists(RecoveryKit.fileIn(home))) {
            RecoveryKit.of(config, hosting).write(RecoveryKit.fileIn(home));
        }
        return config;
    }

    private VolumeConfig createOrCheck(VolumeHome home, int defaultReplicas, boolean byzantineMeta) {
        if (home.exists()) {
            VolumeConfig config = VolumeConfig.read(home.volumeFile());
            checkAgainst(home, config);
            requireSame(home, "--byzantine-meta", byzantineMeta ? true : null, config.byzantineMeta());
            return config;
        }
        int faults = Objects.requireNonNullElse(t, 1);
        int suitedK =
                buckets.isEmpty() ? 2 : Math.max(1, Math.min(MAX_CHOSEN_K, buckets.size() + disks.size() - 2 * faults));
        Redundancy redundancy = VolumePlan.redundancy(faults, Objects.requireNonNullElse(k, suitedK));
        int count = disks.isEmpty() && buckets.isEmpty()
                ? Objects.requireNonNullElse(dataNodes, redundancy.n())
                : disks.size();
        int replicas = Objects.requireNonNullElse(metaNodes, defaultReplicas);
        VolumePlan.check(redundancy, count + buckets.size(), replicas, byzantineMeta);
        requireUsableDisks();
        Set<Address> taken = new HashSet<>();
        List<VolumePlan.Node> nodes = new ArrayList<>(buckets);
        List<String> names = Stream.iterate(1, number -> number + 1)
                .map(number -> "d" + number)
                .filter(name -> buckets.stream()
                        .noneMatch(bucket -> bucket.endpoint().name().equals(name)))
                .limit(count)
                .toList();
        for (int i = 0; i < count; i++) {
            Path disk = disks.isEmpty() ? null : disks.get(i);
            long capacity =
                    capacityBytes != null ? capacityBytes : shareOfDisk(disk == null ? home.directory() : disk, count);
            nodes.add(VolumePlan.Node.data(names.get(i), Address.freeOnLoopback(taken), capacity, names.get(i), disk));
        }
        for (int i = 0; i < replicas; i++) {
            nodes.add(VolumePlan.Node.replica(
                    "m" + (i + 1), Address.freeOnLoopback(taken), Address.freeOnLoopback(taken)));
        }
        return home.create(new VolumePlan(
                redundancy,
                Objects.requireNonNullElse(lease, VolumeConfig.DEFAULT_LEASE),
                Objects.requireNonNullElse(settings, VolumeSettings.DEFAULT),
                nodes,
                byzantineMeta));
    }

    private void checkAgainst(VolumeHome home, VolumeConfig config) {
        requireSame(home, "t", t, config.redundancy().t());
        requireSame(home, "k", k, config.redundancy().k());
        requireSame(home, "--meta-nodes", metaNodes, config.replicas().size());
        if (settings != null && !settings.equals(config.initialSettings())) {
            throw new RefusedException(
                    "the volume in %s exists, and --set and --plain-names are for a new one; leave them out, and run aweadm set"
                            .formatted(home.directory()));
        }
        if (dataNodes != null && dataNodes > config.dataNodes().size()) {
            requireSame(home, "--data-nodes", dataNodes, config.dataNodes().size());
        }
        if (!buckets.isEmpty()) {
            requireSame(
                    home,
                    "--data",
                    bucketsAmong(buckets.stream().map(VolumePlan.Node::endpoint)),
                    bucketsAmong(config.endpoints().stream()));
        }
        if (!disks.isEmpty()) {
            Set<Path> stores = config.dataNodes().stream()
                    .filter(node -> node.endpoint().isDaemon())
                    .map(node ->
                            NodeConfig.read(home.bundle(node.endpoint().name())).store())
                    .collect(Collectors.toCollection(TreeSet::new));
            requireSame(home, "--disk", new TreeSet<>(disks), stores);
        }
    }

    private static Set<String> bucketsAmong(Stream<Endpoint> nodes) {
        return nodes.filter(node -> !node.isDaemon())
                .map(Endpoint::toString)
                .collect(Collectors.toCollection(TreeSet::new));
    }

    private static void requireSame(VolumeHome home, String option, @Nullable Object asked, Object actual) {
        if (asked != null && !asked.equals(actual)) {
            throw new RefusedException(
                    "the volume in %s has %s = %s, not %s; leave the option out, or choose a new directory"
                            .formatted(home.directory(), option, actual, asked));
        }
    }

    private void requireUsableDisks() {
        for (Path disk : disks) {
            if (disks.stream().filter(other -> other.startsWith(disk)).count() > 1) {
                throw new RefusedException(disk + " is given for two data nodes; give each --disk its own directory");
            }
            try {
                NodeStore.requireEmpty(disk);
            } catch (IOException e) {
                throw RefusedException.cannot("use the disk", disk, e);
            }
            if (!Files.isWritable(nearestExisting(disk))) {
                throw new RefusedException("this user may not write to " + disk + "; check its owner and mode");
            }
        }
    }

    /** Nodes that share a filesystem share its free space. */
    private long shareOfDisk(Path store, int nodes) {
        File disk = nearestExisting(store).toFile();
        long sharers = disks.isEmpty()
                ? nodes
                : disks.stream()
                        .filter(other -> device(other).equals(device(store)))
                        .count();
        return Math.max(1, (disk.getUsableSpace() / sharers) >> 20) << 20;
    }

    private static Object device(Path path) {
        try {
            return Files.getAttribute(nearestExisting(path), "unix:dev");
        } catch (IOException e) {
            throw RefusedException.cannot("use", path, e);
        }
    }

    private static Path nearestExisting(Path path) {
        Path existing = path;
        while (!Files.exists(existing) && existing.getParent() != null) {
            existing = existing.getParent();
        }
        return existing;
    }
}
