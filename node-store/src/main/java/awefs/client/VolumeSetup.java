package awefs.client;

import awefs.coding.Geometry;
import awefs.config.FormatVersion;
import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.meta.RaftId;
import awefs.meta.RecordCodec;
import awefs.register.DataNode;
import awefs.register.Futures;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** Turns freshly started metadata replicas into a volume, and takes replacements into their group. */
public final class VolumeSetup {
    private static final Duration PATIENCE = Duration.ofSeconds(90);
    private static final Duration ASKING_TIME = Duration.ofSeconds(6);

    private final VolumeConfig config;
    private final MetaGroup group;
    private final Members members;
    private List<String> founders = List.of();

    public VolumeSetup(VolumeConfig config, MetaGroup group, Members members) {
        this.config = config;
        this.group = group;
        this.members = members;
    }

    /** Creates the empty filesystem, whose root belongs to the given user. Safe to repeat. */
    public void format(int uid, int gid) {
        foundGroup();
        if (isFormatted()) {
            return;
        }
        requireEmptyDataNodes();
        Geometry geometry = Geometry.STANDARD;
        Records.Volume.Builder volume = Records.Volume.newBuilder()
                .setFormat(FormatVersion.CURRENT)
                .setId(config.volume())
                .setEpoch(new SecureRandom().nextLong())
                .setT(config.redundancy().t())
                .setK(config.redundancy().k())
                .setBlockBytes(geometry.blockBytes())
                .setCellBytes(geometry.cellBytes())
                .setKeyFingerprint(
                        ByteString.copyFrom(config.readKey().fingerprint().toBytes()))
                .setLeaseMillis(config.lease().toMillis())
                .addAllMembers(Members.listedIn(config));
        Commands.Batch batch = Commands.Batch.newBuilder()
                .setFormat(FormatVersion.CURRENT)
                .setNow(RecordCodec.encode(Instant.now()))
                .setFormatVolume(Commands.Format.newBuilder()
                        .setVolume(volume)
                        .setRootUid(uid)
                        .setRootGid(gid))
                .build();
        if (submit(batch) == Commands.BatchResult.Status.UNFORMATTED) {
            throw new RefusedException("a restore of this volume was begun; run aweadm restore again");
        }
    }

    /** Whether the replicas hold a volume. They must have a leader. */
    public boolean isFormatted() {
        return !volume().getUnformatted();
    }

    /** The epoch of the volume that the replicas hold. */
    public long epoch() {
        return volume().getEpoch();
    }

    private Queries.Answer volume() {
        return Futures.await(retry("reach the metadata", () -> group.query(MetaQueries.VOLUME)));
    }

    /** Submits a batch that needs no lease: a format, or a step of a restore. */
    public Commands.BatchResult.Status submit(Commands.Batch batch) {
        if (config.byzantineMeta() && founders.isEmpty()) {
            founders = everyStanding().stream()
                    .map(standing -> standing.getSelf().getRaftId())
                    .toList();
        }
        return Futures.await(retry("write the metadata", () -> group.submit(batch, founders)))
                .getStatus();
    }

    /** Makes a running replica a voter, in place of any earlier one of its name. */
    public void addVoter(String name) {
        List<MetaWire.Standing> standings = answering();
        MetaWire.Replica replica = standings.stream()
                .map(MetaWire.Standing::getSelf)
                .filter(self -> RaftId.nodeName(self.getRaftId()).equals(name))
                .findAny()
                .orElseThrow(() ->
                        new RefusedException(name + " does not answer; start it with aweadm node run, then try again"));
        changeGroup(voters -> voters.put(name, replica), standings);
    }

    public void removeVoter(String name) {
        changeGroup(voters -> voters.remove(name), List.of());
    }

    /** An empty filesystem over nodes that hold data would make all of that data look like garbage. */
    private void requireEmptyDataNodes() {
        for (Records.Member member : members.list(Records.Member.Role.DATA)) {
            DataNode node = members.node(new NodeId(member.getName()));
            FragmentKey start = FragmentKey.startOf(FragmentKey.FILE_SPACE);
            if (!Futures.await(retry("reach " + member.getName(), () -> node.list(start, 1)))
                    .isEmpty()) {
                throw new RefusedException(member.getName()
                        + " holds data, so this volume is not new; bring its metadata back instead of formatting it");
            }
        }
    }

    private List<MetaWire.Standing> everyStanding() {
        return Futures.await(retry("reach every metadata replica", () -> Futures.all(group.standings(PATIENCE))));
    }

    /** Makes all replicas one group, unless they already have a leader. An earlier attempt may have reached some. */
    public void foundGroup() {
        List<MetaWire.Standing> standings = everyStanding();
        if (standings.stream()
                .anyMatch(standing -> standing.getAppliedIndex() > 0
                        || !standing.getLeaderId().isEmpty())) {
            admitReplacements();
            return;
        }
        MetaWire.Group all = MetaWire.Group.newBuilder()
                .addAllReplicas(
                        standings.stream().map(MetaWire.Standing::getSelf).toList())
                .build();
        Futures.await(Futures.all(
                standings.stream().map(standing -> enter(standing, all)).toList()));
    }

    /**
     * Waits for a leader, and gives each replica that started empty the place of its former self.
     *
     * @return false if so many are empty that there can be no leader
     */
    public boolean admitReplacements() {
        List<MetaWire.Standing> standings = answering();
        long empty =
                standings.stream().filter(standing -> !standing.getInGroup()).count();
        if (2 * empty >= group.endpoints().size()) {
            return false;
        }
        if (config.byzantineMeta()) {
            seedWhereNeeded(standings);
            return true;
        }
        changeGroup(
                voters -> {
                    for (MetaWire.Standing standing : standings) {
                        voters.computeIfPresent(
                                RaftId.nodeName(standing.getSelf().getRaftId()), (name, old) -> standing.getSelf());
                    }
                },
                standings);
        return true;
    }

    private void seedWhereNeeded(List<MetaWire.Standing> standings) {
        if (!isFormatted()
                || standings.stream().allMatch(standing -> standing.getInGroup() && !standing.getNeedsSeed())) {
            return;
        }
        try (VolumeClient client = VolumeClient.open(config)) {
            Seeding seeding = new Seeding(client);
            seeding.catchUp();
            standings.stream()
                    .filter(standing -> !standing.getInGroup())
                    .forEach(empty ->
                            seeding.rebuild(RaftId.nodeName(empty.getSelf().getRaftId())));
        }
    }

    /** Edits the voters, by name. Those of {@code known} that become voters are started first. */
    private void changeGroup(Consumer<Map<String, MetaWire.Replica>> edit, List<MetaWire.Standing> known) {
        MetaWire.Standing leader = Futures.await(retry("find the metadata leader", group::leader));
        Map<String, MetaWire.Replica> voters = new TreeMap<>();
        leader.getVoters().getReplicasList().forEach(voter -> voters.put(RaftId.nodeName(voter.getRaftId()), voter));
        edit.accept(voters);
        if (Set.copyOf(voters.values()).equals(Set.copyOf(leader.getVoters().getReplicasList()))) {
            return;
        }
        for (MetaWire.Standing standing : known) {
            if (!standing.getInGroup() && voters.containsValue(standing.getSelf())) {
                Futures.await(enter(standing, MetaWire.Group.getDefaultInstance()));
            }
        }
        MetaWire.Group wanted =
                MetaWire.Group.newBuilder().addAllReplicas(voters.values()).build();
        Futures.await(retry("change the metadata replicas", () -> group.setGroup(wanted, PATIENCE)));
    }

    /**
     * A replica that has only just started is asked again, because the connection to it may have failed a moment ago.
     */
    private List<MetaWire.Standing> answering() {
        List<CompletableFuture<MetaWire.Standing>> asked = group.endpoints().stream()
                .map(replica -> Retries.within(
                        ASKING_TIME, "reach " + replica, () -> group.standing(replica.name(), ASKING_TIME)))
                .toList();
        return asked.stream()
                .flatMap(standing -> standing.thenApply(Stream::of)
                        .exceptionally(silent -> Stream.empty())
                        .join())
                .toList();
    }

    private CompletableFuture<MetaWire.Reply> enter(MetaWire.Standing replica, MetaWire.Group first) {
        String name = RaftId.nodeName(replica.getSelf().getRaftId());
        return retry(
                "start Raft on " + name,
                () -> group.tell(name, MetaWire.Request.newBuilder().setEnterGroup(first), PATIENCE));
    }

    private static <T> CompletableFuture<T> retry(String goal, Supplier<CompletableFuture<T>> attempt) {
        return Retries.within(PATIENCE, goal, attempt);
    }
}
