package awefs.client.setup;

import awefs.async.Futures;
import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.client.data.MemberNode;
import awefs.client.quorum.Retries;
import awefs.client.replicas.RaftMembership;
import awefs.client.replicas.ReplicaGroup;
import awefs.coding.Geometry;
import awefs.config.identity.Role;
import awefs.config.node.StoreHealth;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.directory.FragmentKey;
import awefs.env.Environment;
import awefs.model.status.ReplicaStatus;
import awefs.model.status.VolumeState;
import awefs.model.volume.DataCoding;
import awefs.model.volume.Member;
import awefs.model.volume.RegisterMembers;
import awefs.model.volume.Volume;
import awefs.protocol.codec.SetupBatch;
import awefs.protocol.codec.VolumeOps;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Turns freshly started metadata replicas into a volume, and takes replacements into their group. */
public final class VolumeSetup {
    private static final Duration TIMEOUT = Duration.ofSeconds(90);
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
                RegisterMembers.NONE,
                RegisterMembers.NONE,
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
        return member.withIncarnation(persist(goal, () -> node.usage(TIMEOUT)).incarnation());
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
        return env.await(Retries.within(env, TIMEOUT, goal, attempt));
    }

    private Optional<VolumeState> state() {
        return persist("reach the metadata", () -> group.query(VolumeOps.stateIfFormatted()));
    }

    /** Submits a batch that needs no lease: a format, or a step of a restore. */
    public SetupBatch.Outcome submit(SetupBatch batch) {
        if (config.byzantineMeta() && founders.isEmpty()) {
            founders =
                    everyStatus().stream().map(status -> status.self().raftId()).toList();
        }
        return persist("write the metadata", () -> group.submit(batch, founders));
    }

    private List<ReplicaStatus> everyStatus() {
        return persist(
                "reach every metadata replica",
                () -> Futures.all(List.copyOf(group.statuses(TIMEOUT).values())));
    }

    /** Makes all replicas one group, unless they already have a leader. */
    public void foundGroup() {
        List<ReplicaStatus> statuses = everyStatus();
        if (statuses.stream()
                .allMatch(status ->
                        status.appliedIndex() <= 0 && status.leaderId().isEmpty())) {
            requireUndamaged(statuses);
            voters.found(statuses);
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
        List<ReplicaStatus> statuses = voters.answering();
        if (2 * statuses.stream().filter(status -> !status.inGroup()).count()
                >= group.endpoints().size()) {
            requireUndamaged(statuses);
            return false;
        }
        List<ReplicaStatus> undamaged =
                statuses.stream().filter(status -> status.damage().isEmpty()).toList();
        if (config.byzantineMeta()) {
            seedWhereNeeded(undamaged);
        } else {
            voters.readmit(undamaged);
        }
        return true;
    }

    private static void requireUndamaged(List<ReplicaStatus> statuses) {
        for (ReplicaStatus status : statuses) {
            if (!status.damage().isEmpty()) {
                throw new RefusedException("%s cannot use its store (%s), and the other replicas are no majority; "
                                .formatted(status.name(), StoreHealth.brief(status.damage()))
                        + "mend its disk, or move every replica's store away, start them and run aweadm restore");
            }
        }
    }

    private void seedWhereNeeded(List<ReplicaStatus> statuses) {
        if (!isFormatted() || statuses.stream().allMatch(status -> status.inGroup() && !status.needsSeed())) {
            return;
        }
        try (VolumeClient client = VolumeClient.open(connections.host(), config)) {
            ReplicaSeeder seeding = new ReplicaSeeder(client.meta(), client.connections());
            seeding.catchUp(() -> {}, name -> {});
            statuses.stream().filter(ReplicaStatus::isEmpty).forEach(empty -> seeding.rebuild(empty.name()));
        }
    }
}
