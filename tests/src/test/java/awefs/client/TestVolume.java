package awefs.client;

import awefs.client.connections.Connections;
import awefs.client.data.RemoteDataNode;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.config.text.FileTrees;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.config.volume.VolumeSettings;
import awefs.daemon.Daemon;
import awefs.datanode.DataDaemon;
import awefs.datanode.DataService;
import awefs.datanode.StoreResources;
import awefs.metanode.MetaDaemon;
import awefs.metanode.raft.RaftSettings;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.RpcServer;
import awefs.protocol.rpc.Service;
import awefs.protocol.rpc.SystemHost;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;

/** A volume whose real daemons run in the test's process, on loopback. */
public final class TestVolume implements TestCluster {
    private static final Set<Address> TAKEN = new HashSet<>();

    private final SystemHost host = new SystemHost();
    private final StoreResources stores = StoreResources.create(host.env());
    private final VolumeHome home;
    private final VolumeConfig config;
    private final RaftSettings raft;
    private final Map<String, Daemon> running = new ConcurrentHashMap<>();
    private final Map<String, UnaryOperator<Service>> fronts = new ConcurrentHashMap<>();
    private final List<VolumeClient> clients = new ArrayList<>();

    /** Writes the volume's files, and starts nothing. With 4 or 7 replicas the metadata is Byzantine. */
    public TestVolume(Path directory, Redundancy redundancy, int dataNodes, int replicas, RaftSettings raft) {
        this(directory, redundancy, dataNodes, replicas, raft, VolumeSettings.DEFAULT);
    }

    /** Four Byzantine replicas with plain names, for a test that writes their messages itself. */
    public static TestVolume forRawVotes(Path directory, RaftSettings raft) {
        return new TestVolume(
                directory, new Redundancy(0, 1), 1, 4, raft, VolumeSettings.parse(List.of(VolumeSettings.PLAIN_NAMES)));
    }

    private TestVolume(
            Path directory,
            Redundancy redundancy,
            int dataNodes,
            int replicas,
            RaftSettings raft,
            VolumeSettings settings) {
        List<VolumePlan.Node> nodes = new ArrayList<>();
        for (int i = 1; i <= dataNodes; i++) {
            nodes.add(VolumePlan.Node.data("d" + i, freeAddress(), 1L << 30, "d" + i, null));
        }
        for (int i = 1; i <= replicas; i++) {
            nodes.add(VolumePlan.Node.replica("m" + i, freeAddress(), freeAddress()));
        }
        this.home = new VolumeHome(directory);
        this.config = home.create(
                new VolumePlan(redundancy, Duration.ofSeconds(5), settings, nodes, replicas == 4 || replicas == 7));
        this.raft = raft;
    }

    /** A running, formatted volume with t = 1 and k = 2. */
    public static TestVolume start(Path directory, int replicas) {
        return new TestVolume(directory, new Redundancy(1, 2), 4, replicas, RaftSettings.STANDARD).startAndFormat();
    }

    public static synchronized Address freeAddress() {
        return Address.freeOnLoopback(TAKEN);
    }

    /** A free address whose next port is free too, as {@code node add --meta} needs. */
    public static synchronized Address freeAddressPair() {
        while (true) {
            Address first = freeAddress();
            Address second = new Address(first.host(), first.port() + 1);
            try {
                second.requireFree();
                if (TAKEN.add(second)) {
                    return first;
                }
            } catch (RefusedException inUse) {
                TAKEN.add(second);
            }
        }
    }

    public TestVolume startAndFormat() {
        return startAndFormat(FormatVersion.LATEST);
    }

    public TestVolume startAndFormat(int format) {
        config.endpoints().forEach(node -> start(node.name()));
        try (Connections connections = Connections.to(host, config)) {
            TestFormats.format(connections, format, Geometry.STANDARD);
        }
        return this;
    }

    public VolumeHome home() {
        return home;
    }

    @Override
    public SystemHost host() {
        return host;
    }

    @Override
    public VolumeConfig config() {
        return config;
    }

    public NodeConfig node(String name) {
        return NodeConfig.read(home.bundle(name));
    }

    @Override
    public void start(String name) {
        UnaryOperator<Service> interceptor = honest -> request -> fronts.getOrDefault(name, UnaryOperator.identity())
                .apply(honest)
                .handle(request);
        NodeConfig node = node(name);
        running.put(
                name,
                node.role() == Role.DATA
                        ? DataDaemon.start(stores, node, interceptor)
                        : MetaDaemon.start(host.env(), node, raft, interceptor));
    }

    public RemoteDataNode startAndDial(String name) {
        start(name);
        return new RemoteDataNode(host.dialer(config)
                .dial(new Endpoint(name, Role.DATA, node(name).listen())));
    }

    /** The names of a replica's files of the Raft log. */
    public List<String> logFiles(String replica) throws IOException {
        try (Stream<Path> files = Files.walk(node(replica).store().resolve("raft"))) {
            return files.map(file -> file.getFileName().toString())
                    .filter(name -> name.startsWith("log_"))
                    .toList();
        }
    }

    /** Answers in the place of a node that has been stopped. */
    public RpcServer impersonate(String name, Service service) {
        NodeConfig node = node(name);
        try (NodeStore nodeStore = NodeStore.open(host.env(), node)) {
            return RpcServer.start(
                    node.listen(),
                    node.readCredentials(),
                    new AccessPolicy(nodeStore, node.readCredentials(), DataService::asReadOnly),
                    service);
        }
    }

    @Override
    public void intercept(String name, UnaryOperator<Service> interceptor) {
        fronts.put(name, interceptor);
    }

    @Override
    public void stop(String name) {
        running.remove(name).close();
    }

    @Override
    public void wipe(String name) {
        stop(name);
        try {
            FileTrees.delete(node(name).store());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public VolumeClient client(VolumeConfig own) {
        VolumeClient client = VolumeClient.open(host, own);
        clients.add(client);
        return client;
    }

    @Override
    public void close() {
        clients.forEach(VolumeClient::close);
        List.copyOf(running.keySet()).forEach(this::stop);
        host.close();
    }
}
