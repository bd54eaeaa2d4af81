package awefs.client.setup;

import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.client.data.MemberNode;
import awefs.client.quorum.Retries;
import awefs.client.replicas.RaftMembership;
import awefs.client.replicas.ReplicaGroup;
import awefs.coding.Geometry;
import awefs.common.codec.SetupBatch;
import awefs.common.codec.VolumeOps;
import awefs.common.config.FormatVersion;
import awefs.common.config.RefusedException;
import awefs.common.config.Role;
import awefs.common.config.StoreHealth;
import awefs.common.config.VolumeConfig;
import awefs.common.env.Environment;
import awefs.common.model.DataCoding;
import awefs.common.model.DirectoryMembers;
import awefs.common.model.Member;
import awefs.common.model.ReplicaStatus;
import awefs.common.model.Volume;
import awefs.common.model.VolumeState;
import awefs.directory.FragmentKey;
import awefs.register.Futures;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Turns freshly started metadata replicas into a volume, and takes replacements into their group. */
public final class VolumeSetup {
    private static final Duration PATIENCE = Duration.ofSeconds(90);
    private final Environment env;
    private final Connections connections;
    private final VolumeConfig config;
    private final ReplicaGroup group;
    private final RaftMembership voters;
    private List<String> founders = List.of();

    public VolumeSetup(Connections connections) {
        this.env = connections.env();
        this.connections = connections;
        this.config = connections.config();
        this.group = connections.group();
        this.voters = connections.voters();
    }

    /** Creates the empty filesystem, whose root belongs to the given user. Safe to repeat. */
    public void format(int uid, int gid, Geometry geometry) {
        connections.requireWriter();
        foundGroup();
        if (!isFormatted()
                && submit(SetupBatch.format(newVolume(geometry), uid, gid, env.now())) == SetupBatch.Outcome.REFUSED) {
            throw new RefusedException("a restore of this volume was begun; run aweadm restore again");
        }
        // From here on the data nodes and the recovery kit are a whole volume.
        try (VolumeClient client = VolumeClient.open(connections.host(), config)) {
            client.backups().save();
        }
    }

    /** The record of a new volume on the nodes of the volume file. It refuses a data node that is not empty. */
    public Volume newVolume(Geometry geometry) {
        return new Volume(
                FormatVersion.LATEST,
                env.random().nextLong(),
                0,
                new Volume.Constants(
                        config.volume(),
                        config.redundancy(),
                        geometry,
                        ByteString.copyFrom(config.readKey().fingerprint().toBytes()),
                        config.lease()),
                Member.listedIn(config).stream().map(this::withEmptyStore).toList(),
                List.of(),
                DirectoryMembers.NONE,
                DirectoryMembers.NONE,
                config.upkeepKeys().applyTo(config.initialSettings()),
                DataCoding.ORIGINAL);
    }

    /** An empty filesystem over nodes that hold data would make all of that data look like garbage. */
    private Member withEmptyStore(Member member) {
        if (member.role() != Role.DATA) {
            return member;
        }
        MemberNode node = connections.members().node(member.id());
        String goal = "reach " + member.name();
        if (!persist(goal, () -> node.list(FragmentKey.startOf(FragmentKey.FILE_SPACE), 1))
                .isEmpty()) {
            throw new RefusedException(member.name()
                    + " holds data, so this volume is not new; bring its metadata back instead of formatting it");
        }
        return member.withIncarnation(persist(goal, () -> node.usage(PATIENCE)).incarnation());
    }

    /** Whether the replicas hold a volume. They must have a leader. */
    public boolean isFormatted() {
        return state().isPresent();
    }

    /** Whether the replicas hold a volume of this epoch. */
    public boolean hasEpoch(long epoch) {
        return state().filter(now -> now.volume().epoch() == epoch).isPresent();
    }

    private <T> T persist(String goal, Supplier<CompletableFuture<T>> attempt) {
        return env.await(Retries.within(env, PATIENCE, goal, attempt));
    }

    private Optional<VolumeState> state() {
        return persist("reach the metadata", () -> group.query(VolumeOps.stateIfFormatted()));
    }

    /** Submits a batch that needs no lease: a format, or a step of a restore. */
    public SetupBatch.Outcome submit(SetupBatch batch) {
        if (config.byzantineMeta() && founders.isEmpty()) {
            founders = everyStanding().stream()
                    .map(standing -> standing.self().raftId())
                    .toList();
        }
        return persist("write the metadata", () -> group.submit(batch, founders));
    }

    private List<ReplicaStatus> everyStanding() {
        return persist(
                "reach every metadata replica",
                () -> Futures.all(List.copyOf(group.standings(PATIENCE).values())));
    }

    /** Makes all replicas one group, unless they already have a leader. */
    public void foundGroup() {
        List<ReplicaStatus> standings = everyStanding();
        if (standings.stream()
                .allMatch(standing ->
                        standing.appliedIndex() <= 0 && standing.leaderId().isEmpty())) {
            requireUndamaged(standings);
            voters.found(standings);
        } else if (!admitReplacements()) {
            throw new RefusedException(
                    "some replicas are empty, and the rest are no majority; start the empty ones on their stores "
                            + "if you have those, or else move every replica's store away");
        }
    }

    /**
     * Waits for a leader, and gives each replica that started empty the place of its former self.
     *
     * @return false if so many are empty that there can be no leader
     */
    public boolean admitReplacements() {
        List<ReplicaStatus> standings = voters.answering();
        if (2 * standings.stream().filter(standing -> !standing.inGroup()).count()
                >= group.endpoints().size()) {
            requireUndamaged(standings);
            return false;
        }
        List<ReplicaStatus> undamaged = standings.stream()
                .filter(standing -> standing.damage().isEmpty())
                .toList();
        if (config.byzantineMeta()) {
            seedWhereNeeded(undamaged);
        } else {
            voters.readmit(undamaged);
        }
        return true;
    }

    private static void requireUndamaged(List<ReplicaStatus> standings) {
        for (ReplicaStatus standing : standings) {
            if (!standing.damage().isEmpty()) {
                throw new RefusedException("%s cannot use its store (%s), and the other replicas are no majority; "
                                .formatted(standing.name(), StoreHealth.brief(standing.damage()))
                        + "mend its disk, or move every replica's store away, start them and run aweadm restore");
            }
        }
    }

    private void seedWhereNeeded(List<ReplicaStatus> standings) {
        if (!isFormatted() || standings.stream().allMatch(standing -> standing.inGroup() && !standing.needsSeed())) {
            return;
        }
        try (VolumeClient client = VolumeClient.open(connections.host(), config)) {
            ReplicaSeeder seeding = new ReplicaSeeder(client);
            seeding.catchUp(() -> {}, name -> {});
            standings.stream().filter(ReplicaStatus::isEmpty).forEach(empty -> seeding.rebuild(empty.name()));
        }
    }
}
