package awefs.recovery;

import awefs.client.connections.Connections;
import awefs.config.identity.Role;
import awefs.config.kit.RebuiltHome;
import awefs.config.kit.RecoveryKit;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.config.node.FoundStore;
import awefs.config.node.NodeConfig;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeConfig.DataNodeEntry;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.local.ScratchDirectory;
import awefs.local.TemporaryNodes;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.RpcClient;
import awefs.register.UnavailableException;
import awefs.upkeep.backup.NodeBackups;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A way to a volume's data nodes that needs nothing but its kit. The keys and a certificate lie in a scratch directory,
 * and a store on this machine whose node does not run is served from this process.
 */
public final class KitAccess implements AutoCloseable {
    private static final Duration PROBE_TIMEOUT = Duration.ofSeconds(8);

    /** A node that no volume file lists gets this capacity. It is only read, so its real capacity does not matter. */
    private static final long ANY_CAPACITY = 1L << 50;

    private final ScratchDirectory scratch;
    private final TemporaryNodes nodes;
    private final List<VolumeConfig> volumeFiles = new ArrayList<>();
    private final Map<String, DataNodeEntry> dataNodes = new LinkedHashMap<>();
    private final StoreSearch search;
    private final Connections connections;

    /**
     * Finds and starts the nodes.
     *
     * @param home a directory that may hold more of this volume than the kit knows
     * @param messages hears of the disks that cannot be used
     */
    public KitAccess(
            Host host, RecoveryKit kit, @Nullable VolumeHome home, MovedNodes moved, Consumer<String> messages) {
        this.scratch = ScratchDirectory.create();
        this.nodes = new TemporaryNodes(host.env());
        try {
            RebuiltHome own = new RebuiltHome(new VolumeHome(scratch.resolve("volume")), kit, renamed -> {});
            List<VolumeHome> homes = Stream.concat(Stream.ofNullable(home), Stream.of(new VolumeHome(kit.directory())))
                    .toList();
            homes.forEach(one -> volumeFileIn(one, kit.volume()).ifPresent(volumeFiles::add));
            own.adoptKeysOf(volumeFiles);
            own.writeKeys();
            VolumeConfig ofKit = own.writeVolumeFile();
            volumeFiles.add(ofKit);
            this.search = new StoreSearch(moved.disks(), homes, volumeFiles);
            search.emptyDisks().forEach(disk -> messages.accept(disk + " holds no store; is its disk mounted?"));

            moved.data().forEach(node -> dataNodes.put(node.endpoint().name(), node.entry()));
            volumeFiles.forEach(file -> file.dataNodes()
                    .forEach(node -> dataNodes.putIfAbsent(node.endpoint().name(), node)));
            Map<String, DataNodeEntry> reachable = new LinkedHashMap<>(dataNodes);
            List<NodeConfig> bundles = new ArrayList<>();
            for (VolumePlan.Node node : nodesToRun(host, ofKit)) {
                bundles.add(own.writeBundle(node, false));
                reachable.put(node.endpoint().name(), node.entry());
            }
            nodes.start(bundles).forEach((name, cause) -> messages.accept(name + " could not be started: " + cause));
            this.connections = Connections.to(
                    host,
                    own.writeVolumeFile(
                            ofKit,
                            List.copyOf(reachable.values()),
                            volumeFiles.get(0).replicas()));
        } catch (RuntimeException e) {
            nodes.close();
            scratch.close();
            throw e;
        }
    }

    static Optional<VolumeConfig> volumeFileIn(VolumeHome home, String volume) {
        try {
            return Optional.of(VolumeConfig.read(home.volumeFile()))
                    .filter(config -> config.volume().equals(volume));
        } catch (RefusedException missingOrDamaged) {
            return Optional.empty();
        }
    }

    /** A node that answers has the store that counts, unless the operator has named another. */
    private List<VolumePlan.Node> nodesToRun(Host host, VolumeConfig ofKit) {
        Set<Endpoint> answering;
        try (Connections first = Connections.to(host, ofKit)) {
            answering = answering(
                    first,
                    dataNodes.values().stream()
                            .map(DataNodeEntry::endpoint)
                            .filter(node -> node.isDaemon() && search.stores().containsKey(node.name()))
                            .toList());
        }
        Set<Address> taken = new HashSet<>();
        volumeFiles.forEach(file -> file.daemons().forEach(node -> taken.add(node.address())));
        List<VolumePlan.Node> toRun = new ArrayList<>();
        search.stores().forEach((name, store) -> {
            boolean answers = answering.stream().anyMatch(node -> node.name().equals(name));
            if (!answers || (search.wasGiven(name) && !FoundStore.isInUse(store))) {
                toRun.add(VolumePlan.Node.data(name, Address.freeOnLoopback(taken), ANY_CAPACITY, name, store));
            }
        });
        return toRun;
    }

    /** Those of the daemons that answer at these addresses, and prove to be nodes of this volume. */
    static Set<Endpoint> answering(Connections connections, Collection<Endpoint> daemons) {
        List<RpcClient> dialled =
                daemons.stream().map(connections.dialer()::dial).toList();
        try {
            Map<Endpoint, CompletableFuture<Object>> asked = new LinkedHashMap<>();
            dialled.forEach(node -> asked.put(
                    node.endpoint(), node.notify(Notice.EMPTY, PROBE_TIMEOUT).thenApply(report -> report)));
            return connections.env().awaitSuccesses(asked).keySet();
        } finally {
            dialled.forEach(RpcClient::close);
        }
    }

    public Connections connections() {
        return connections;
    }

    /** Points the connections at the present data nodes, and teaches them every key. */
    public NodeBackups findBackups() {
        try {
            return NodeBackups.find(connections);
        } catch (RefusedException | UnavailableException e) {
            if (silentDaemons().isEmpty()) {
                throw e;
            }
            throw new UnavailableException(
                    "%s. The kit is that of volume %s; if its nodes have moved, say where with --disk or --data"
                            .formatted(e.getMessage(), connections.config().volume()));
        }
    }

    /** A backup of format 1 or 2 lists no members, so those that run here are first known by their temporary places. */
    List<Member> membersOf(NodeBackups backups) {
        return backups.members().stream()
                .map(member -> Optional.ofNullable(dataNodes.get(member.name()))
                        .filter(entry -> member.capacityBytes() == ANY_CAPACITY)
                        .map(Member::of)
                        .orElse(member))
                .toList();
    }

    /** The data nodes that neither answer nor have a usable store here. */
    List<Endpoint> silentDaemons() {
        List<Endpoint> daemons = connections.config().daemons().stream()
                .filter(node -> node.role() == Role.DATA)
                .toList();
        Set<Endpoint> answering = answering(connections, daemons);
        return daemons.stream().filter(node -> !answering.contains(node)).toList();
    }

    /** The most trusted first, and the kit's own last. */
    List<VolumeConfig> volumeFiles() {
        return volumeFiles;
    }

    /** The data nodes as the operator and the volume files have them, by name. */
    Map<String, DataNodeEntry> dataNodes() {
        return dataNodes;
    }

    StoreSearch search() {
        return search;
    }

    boolean runs(String node) {
        return nodes.runs(node);
    }

    @Override
    public void close() {
        try (scratch;
                nodes) {
            connections.close();
        }
    }
}
