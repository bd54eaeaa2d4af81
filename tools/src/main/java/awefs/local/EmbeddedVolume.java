package awefs.local;

import static java.util.Objects.requireNonNull;

import awefs.async.Futures;
import awefs.client.bucket.BucketProbe;
import awefs.config.identity.Role;
import awefs.config.kit.Hosting;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.config.node.FoundStore;
import awefs.config.node.NodeConfig;
import awefs.config.node.StorePresence;
import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.daemon.Daemon;
import awefs.env.Pool;
import awefs.model.volume.Member;
import awefs.protocol.rpc.Host;
import awefs.upkeep.backup.LocalReplica;
import awefs.upkeep.backup.WriterTurn;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Collectors;

/** A volume whose real data nodes and metadata replica run inside the mount's process, on loopback. */
public final class EmbeddedVolume implements AutoCloseable {
    private final VolumeConfig config;
    private final List<Daemon> nodes;
    private final Optional<WriterTurn> turn;

    private EmbeddedVolume(VolumeConfig config, List<Daemon> nodes, Optional<WriterTurn> turn) {
        this.config = config;
        this.nodes = nodes;
        this.turn = turn;
    }

    /**
     * Creates or reopens the volume in a directory. Up to {@code t} of its disks may be missing. A volume with buckets
     * is claimed for this machine, and with {@code takeOver} also if another has it.
     */
    public static EmbeddedVolume start(Host host, Path directory, LocalLayout layout, boolean takeOver) {
        VolumeHome home = new VolumeHome(directory);
        if (!home.exists()) {
            BucketProbe.require(
                    host.env(),
                    layout.buckets().stream().map(VolumePlan.Node::endpoint).toList());
        }
        VolumeConfig listed = layout.createOrCheck(home, Hosting.EMBEDDED, false);
        boolean takesTurns = listed.hasBuckets() && listed.replicas().size() == 1;
        if (takeOver && !takesTurns) {
            throw new RefusedException("only a volume with buckets can be taken over; leave --take-over out");
        }
        VolumeConfig config = takesTurns ? onFreePorts(home, listed) : listed;
        List<NodeConfig> all = config.daemons().stream()
                .map(node -> NodeConfig.read(home.bundle(node.name())))
                .toList();
        List<NodeConfig> missing = all.stream()
                .filter(node -> InitialFormat.isDone(config) && new StorePresence(node).isMissing())
                .toList();
        requireEnough(home, config, missing);
        Daemons daemons = new Daemons(host.env());
        Pool starter = host.env().newPool("starter", all.size());
        List<CompletableFuture<Daemon>> starting = all.stream()
                .map(node -> CompletableFuture.<Daemon>supplyAsync(
                        () -> missing.contains(node)
                                ? new WaitingNode(host.env(), node, () -> daemons.start(node, service -> service))
                                : node.role() == Role.META
                                        ? new EmbeddedReplica(daemons, node)
                                        : daemons.start(node, service -> service),
                        starter))
                .toList();
        starter.shutdown();
        try {
            List<Daemon> nodes = starting.stream().map(Futures::await).toList();
            // A turn checks the metadata itself, since it may have to put a store back first.
            if ((!takesTurns || !InitialFormat.isDone(config)) && !InitialFormat.ensure(host, config)) {
                throw new RefusedException("the metadata store in " + directory
                        + " is missing; put it back, or run aweadm recover " + directory + " --kit " + directory);
            } else if (!takesTurns) {
                return new EmbeddedVolume(config, nodes, Optional.empty());
            }
            WriterTurn turn = WriterTurn.begin(host, config, (LocalReplica) nodes.get(nodes.size() - 1), takeOver);
            return new EmbeddedVolume(listing(config, turn.dataNodes()), nodes, Optional.of(turn));
        } catch (RuntimeException e) {
            starting.forEach(
                    node -> Futures.ended(node.thenAccept(Daemon::close)).join());
            throw e;
        }
    }

    /** Two directories of one volume may have been given the same ports, and nobody else knows those of this one. */
    private static VolumeConfig onFreePorts(VolumeHome home, VolumeConfig config) {
        Endpoint replica = config.replicas().get(0);
        NodeConfig node = NodeConfig.read(home.bundle(replica.name()));
        Address raft = requireNonNull(node.raftAddress());
        if (FoundStore.isInUse(node.store())) {
            throw new RefusedException("the volume in " + home.directory()
                    + " is mounted already; leave --local out to mount it a second time");
        } else if (node.listen().isFree() && raft.isFree() && node.listen().equals(replica.address())) {
            return config;
        }
        Set<Address> taken =
                config.daemons().stream().map(Endpoint::address).collect(Collectors.toCollection(HashSet::new));
        VolumePlan.Node moved =
                VolumePlan.Node.replica(node.name(), Address.freeOnLoopback(taken), Address.freeOnLoopback(taken));
        TextFiles.write(
                node.directory().resolve(NodeConfig.FILE_NAME),
                new NodeConfig(
                                node.directory(),
                                node.volume(),
                                node.name(),
                                node.role(),
                                moved.endpoint().address(),
                                node.store(),
                                0,
                                moved.raftAddress(),
                                null)
                        .text());
        VolumeHome.list(config, node.name(), moved);
        return VolumeConfig.read(config.file());
    }

    /** Another machine may have changed the buckets, and the next mount finds the newest backup through this list. */
    private static VolumeConfig listing(VolumeConfig config, List<Member> members) {
        for (Member member : Member.active(members)) {
            if (!member.isDaemon() && !config.lists(member.name())) {
                VolumeHome.list(
                        config,
                        member.name(),
                        new VolumePlan.Node(
                                member.recordedEndpoint(), member.capacityBytes(), member.domain(), null, null));
            }
        }
        config.endpoints().stream()
                .filter(node -> !node.isDaemon()
                        && members.stream().noneMatch(member -> member.name().equals(node.name())))
                .forEach(gone -> VolumeHome.list(config, gone.name(), null));
        return VolumeConfig.read(config.file());
    }

    private static void requireEnough(VolumeHome home, VolumeConfig config, List<NodeConfig> missing) {
        if (missing.size() > config.redundancy().t() || missing.stream().anyMatch(node -> node.role() == Role.META)) {
            throw new RefusedException(("the volume cannot start without the missing stores of %s; mount their disks,"
                            + " or for each that is lost for good run aweadm -c %s node replace NAME")
                    .formatted(
                            missing.stream()
                                    .map(node -> node.name() + " (" + node.store() + ")")
                                    .collect(Collectors.joining(", ")),
                            home.directory()));
        }
    }

    public VolumeConfig config() {
        return config;
    }

    /**
     * Runs a mount. On a volume with buckets that is this machine's turn, which fails unless they have all its changes.
     */
    public void serve(Consumer<Optional<WriterTurn>> mount) {
        if (turn.isEmpty()) {
            mount.accept(turn);
            return;
        }
        // If the mount fails too, that is the failure to pass on.
        try (UnmountReport unused = new UnmountReport(config.directory(), turn.get()::end)) {
            mount.accept(turn);
        }
    }

    @Override
    public void close() {
        nodes.forEach(Daemon::close);
    }
}
