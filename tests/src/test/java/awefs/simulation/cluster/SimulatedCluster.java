package awefs.simulation.cluster;

import awefs.client.TestCluster;
import awefs.client.TestFormats;
import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.identity.ClientsKey;
import awefs.config.identity.Identity;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.text.FileTrees;
import awefs.config.text.TextFiles;
import awefs.config.volume.UpkeepConfig;
import awefs.config.volume.UpkeepKeys;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.config.volume.VolumeSettings;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.env.Environment;
import awefs.metanode.rows.KeyValueStore;
import awefs.metanode.service.ReplicaProtocol;
import awefs.metanode.service.TrustedProtocol;
import awefs.metanode.service.VotingProtocol;
import awefs.metanode.state.StateMachine;
import awefs.model.status.VolumeState;
import awefs.protocol.codec.Query;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.codec.VolumeOps;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.Service;
import awefs.upkeep.job.Job;
import awefs.upkeep.membership.NodeAddition;
import awefs.wire.DataWire;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * A formatted volume on simulated nodes. It fails the simulation if a fragment is freed while a stripe points at it.
 */
public final class SimulatedCluster implements TestCluster {
    private static final String VOLUME = "simulated";
    private static final Authority AUTHORITY = Authority.create(VOLUME);
    private static final Path SHARED_HOME = writeKeys();
    private static final X509Certificate CA =
            AUTHORITY.issue(new Identity(VOLUME, Role.CLIENT, VolumeHome.ADMIN)).ca();
    private static final ClientsKey.Public SHARED_SIGNING_KEY =
            new ClientsKey(new VolumeKey(HexFormat.of().parseHex("5a".repeat(VolumeKey.BYTES)))).publicHalf();
    private static final UpkeepConfig EAGER_UPKEEP = new UpkeepConfig(
            Duration.ofSeconds(4), 32 << 20, Duration.ofSeconds(10), Duration.ofSeconds(15), Duration.ofSeconds(25));

    /** With 4 or 7 replicas the metadata is Byzantine. The first client raises an older {@code format}. */
    public record Shape(Redundancy redundancy, int dataNodes, int replicas, int format, Geometry geometry) {
        public boolean byzantine() {
            return replicas == 4 || replicas == 7;
        }
    }

    private final Simulator simulator;
    private final Shape shape;
    private final SimulatedNetwork network;
    private final SimulatedRaft raft;
    private final SimulatedProcess driver;
    private final Map<String, SimulatedNode> nodes = new TreeMap<>();
    private final Map<String, VolumePlan.Node> listed = new TreeMap<>();
    private final Map<Path, CompletableFuture<Void>> fileLocks = new HashMap<>();

    private Path home = SHARED_HOME;
    private Optional<Image> protectedState = Optional.empty();
    private Consumer<Location> beforeFree = this::requireUnreferenced;

    public SimulatedCluster(long seed, Shape shape) {
        this.shape = shape;
        this.simulator = new Simulator(seed);
        this.network = new SimulatedNetwork(
                simulator, name -> Optional.ofNullable(nodes.get(name)).flatMap(SimulatedNode::service));
        this.raft = new SimulatedRaft(simulator, Duration.ofMillis(shape.byzantine() ? 1 : 40));
        this.driver = newProcess();
        IntStream.range(0, shape.dataNodes()).forEach(i -> list(newDataNode()));
        for (int i = 1; i <= shape.replicas(); i++) {
            String name = "m" + i;
            nodes.put(name, new SimulatedReplica(name, simulator, raft, this::newProtocol));
            list(VolumePlan.Node.replica(name, new Address(name, 1), new Address(name, 2)));
        }
        try (Connections connections = Connections.to(driver, config())) {
            TestFormats.format(connections, shape.format(), shape.geometry());
        }
    }

    private ReplicaProtocol newProtocol(Environment env) {
        return shape.byzantine()
                ? new VotingProtocol(env, Runnable::run, SHARED_SIGNING_KEY, CA)
                : new TrustedProtocol();
    }

    private static StateMachine machineOn(RowTree rows) {
        return new StateMachine(new MemoryStore(rows));
    }

    private StateMachine committedState() {
        return machineOn(raft.last().rows());
    }

    /** The entries of the log since the replicas were last empty or replaced. */
    public List<byte[]> log() {
        return raft.entries().stream().map(SimulatedRaft.Entry::bytes).toList();
    }

    /** The volume key is fixed, so that every process replays a seed alike. */
    private static Path writeKeys() {
        try {
            Path home = Files.createTempDirectory("awefs-simulated");
            Path keys = Files.createDirectory(home.resolve("keys"));
            Path key = Files.writeString(keys.resolve("volume.key"), "5a".repeat(VolumeKey.BYTES));
            AUTHORITY.issueTo(
                    new Identity(VOLUME, Role.CLIENT, VolumeHome.ADMIN),
                    Authority.LIFETIME,
                    keys.resolve("client.pem"),
                    keys.resolve("ca.pem"));
            Stream.of(home, keys, key, keys.resolve("client.pem"), keys.resolve("ca.pem"))
                    .forEach(file -> file.toFile().deleteOnExit());
            return home;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** From now on the volume file lies in a directory of this volume's own, which has the CA's key. */
    public void useOperatorsDirectory() {
        home = writeKeys();
        AUTHORITY.save(home.resolve("keys/ca-key.pem"));
        TextFiles.write(home.resolve(VolumeConfig.FILE_NAME), "");
    }

    /**
     * Loses every local file but those of the first day, and issues a new certificate from them, as a recovery does.
     */
    public void startFromKit() {
        deleteHome();
        useOperatorsDirectory();
    }

    /** A copy of all replicas' stores. */
    public static final class Image {
        final RowTree rows;
        final long index;

        Image(RowTree rows, long index) {
            this.rows = rows;
            this.index = index;
        }

        public VolumeState state() {
            return ask(VolumeOps.state());
        }

        public boolean pointsAt(Location fragment) {
            return ask(StripeOps.stripes(List.of(fragment.key().stripe()))).stream()
                    .anyMatch(stripe -> stripe.isAt(fragment));
        }

        public <R> R ask(Query<R> query) {
            return query.reader().apply(machineOn(rows).answer(query.message()));
        }
    }

    /** How many backups have been committed and not finished. */
    public int begunBackups() {
        return committedState().answer(VolumeOps.state().message()).getBackups().getMarksCount() - 1;
    }

    public Image copyReplicas() {
        return new Image(raft.last().rows(), raft.last().index());
    }

    /** Puts a copy in the place of the replicas' stores. From now on, nothing that it points at may be freed. */
    public void replaceReplicas(Image copy) {
        raft.replaceState(copy.rows, copy.index);
        protectedState = Optional.empty();
    }

    /** The replicas are stale from now on, and what this state points at must stay, whatever they say. */
    public void protect(Image newer) {
        protectedState = Optional.of(newer);
    }

    /** Empties every replica's store. */
    public void loseReplicas() {
        listed(Role.META).forEach(this::wipe);
        listed(Role.META).forEach(this::start);
        protectedState = Optional.empty();
    }

    /** Has the data nodes take the writes and frees of any lineage, as buckets do. */
    public void ignoreLineages() {
        listed(Role.DATA).forEach(name -> intercept(name, SimulatedCluster::ofAnyLineage));
    }

    public static Service ofAnyLineage(Service honest) {
        return packet -> honest.handle(
                packet.message().length == 0
                        ? packet
                        : Packet.of(
                                packet.parse(DataWire.Request.parser()).toBuilder()
                                        .setLineage(Long.MAX_VALUE)
                                        .build(),
                                packet.payload()));
    }

    /** Every row of the replicas' store. */
    public List<KeyValueStore.Entry> rows() {
        return raft.last().rows().all();
    }

    /** Starts a data node that is no member yet. */
    public VolumePlan.Node newDataNode() {
        String name = "d"
                + (1
                        + nodes.values().stream()
                                .filter(SimulatedDataNode.class::isInstance)
                                .count());
        nodes.put(name, new SimulatedDataNode(name, freed -> beforeFree.accept(freed)));
        return VolumePlan.Node.data(name, new Address(name, 1), SimulatedDataNode.CAPACITY_BYTES, name, null);
    }

    /** Starts a new data node, and gives the job that makes it a member. */
    public Job addition() {
        VolumePlan.Node node = newDataNode();
        return NodeAddition.job(node, new NodeAddition.Installer() {
            @Override
            public Path prepare() {
                return Path.of(node.endpoint().name());
            }

            @Override
            public void list() {
                SimulatedCluster.this.list(node);
            }
        });
    }

    /** Puts a node in the volume file. */
    public void list(VolumePlan.Node node) {
        listed.put(node.endpoint().name(), node);
    }

    public void unlist(String name) {
        listed.remove(name);
    }

    /**
     * Takes the other data nodes out of the volume file, and returns them. It keeps them if only liars might be left.
     */
    public List<VolumePlan.Node> listOnly(List<String> dataNodes) {
        List<VolumePlan.Node> others = listedNodes(Role.DATA)
                .filter(node -> !dataNodes.contains(node.endpoint().name()))
                .toList();
        if (listed(Role.DATA).size() - others.size() > shape.redundancy().t()) {
            others.forEach(node -> unlist(node.endpoint().name()));
        }
        return others;
    }

    public List<String> listed(Role role) {
        return listedNodes(role).map(node -> node.endpoint().name()).toList();
    }

    private Stream<VolumePlan.Node> listedNodes(Role role) {
        return listed.values().stream().filter(node -> node.endpoint().role() == role);
    }

    /** A machine with a replica of its own. */
    public SimulatedLaptop newLaptop(String name) {
        SimulatedRaft own = new SimulatedRaft(simulator, Duration.ofMillis(1));
        SimulatedReplica replica = new SimulatedReplica("m1", simulator, own, this::newProtocol);
        nodes.put(name, replica);
        return new SimulatedLaptop(this, name, own, replica);
    }

    /** For a volume with several histories: has the test decide what may be freed. */
    public void checkFreesWith(Consumer<Location> check) {
        beforeFree = check;
    }

    private void requireUnreferenced(Location freed) {
        if (freed.key().space() == FragmentKey.FILE_SPACE
                && protectedState.orElseGet(this::copyReplicas).pointsAt(freed)) {
            simulator.fail(new AssertionError(
                    (protectedState.isPresent() ? "stale metadata freed " : "freed while referenced: ") + freed));
        }
    }

    public Simulator simulator() {
        return simulator;
    }

    public SimulatedNetwork network() {
        return network;
    }

    public SimulatedProcess newProcess() {
        return new SimulatedProcess(simulator, network, fileLocks);
    }

    public SimulatedDataNode dataNode(String name) {
        return (SimulatedDataNode) nodes.get(name);
    }

    public SimulatedReplica replica(String name) {
        return (SimulatedReplica) nodes.get(name);
    }

    @Override
    public SimulatedProcess host() {
        return driver;
    }

    @Override
    public VolumeConfig config() {
        return configIn(home);
    }

    /** Of the client whose bundle that is. */
    public VolumeConfig configIn(Path bundle) {
        return new VolumeConfig(
                bundle.resolve(VolumeConfig.FILE_NAME),
                VOLUME,
                shape.redundancy(),
                Duration.ofSeconds(10),
                VolumeSettings.DEFAULT.with(EAGER_UPKEEP),
                Duration.ofSeconds(20),
                bundle.resolve("keys/volume.key"),
                bundle.resolve("keys/ca.pem"),
                bundle.resolve("keys/client.pem"),
                bundle.equals(home) ? 0 : VolumeConfig.read(bundle).slot(),
                UpkeepKeys.NONE,
                listedNodes(Role.DATA).map(VolumePlan.Node::entry).toList(),
                listedNodes(Role.META).map(VolumePlan.Node::endpoint).toList(),
                shape.byzantine());
    }

    @Override
    public VolumeClient client(VolumeConfig own) {
        return VolumeClient.open(driver, own);
    }

    @Override
    public void start(String name) {
        nodes.get(name).setRunning(true);
    }

    @Override
    public void stop(String name) {
        nodes.get(name).setRunning(false);
    }

    @Override
    public void wipe(String name) {
        stop(name);
        nodes.get(name).wipe();
    }

    @Override
    public void intercept(String name, UnaryOperator<Service> interceptor) {
        nodes.get(name).setInterceptor(interceptor);
    }

    @Override
    public void close() {
        simulator.close();
        deleteHome();
    }

    private void deleteHome() {
        try {
            if (!home.equals(SHARED_HOME)) {
                FileTrees.delete(home);
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
