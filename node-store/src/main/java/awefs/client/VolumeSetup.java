package awefs.client;

import awefs.coding.Geometry;
import awefs.config.FormatVersion;
import awefs.config.KernelRandom;
import awefs.config.RefusedException;
import awefs.config.StoreHealth;
import awefs.config.VolumeConfig;
import awefs.data.MemberNode;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.meta.RecordCodec;
import awefs.register.Futures;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Instant;
import java.util.List;

/** Turns freshly started metadata replicas into a volume, and takes replacements into their group. */
public final class VolumeSetup {
    private final Connections connections;
    private final VolumeConfig config;
    private final MetaGroup group;
    private final Voters voters;
    private List<String> founders = List.of();

    VolumeSetup(Connections connections) {
        this.connections = connections;
        this.config = connections.config();
        this.group = connections.group();
        this.voters = connections.voters();
    }

    /** Creates the empty filesystem, whose root belongs to the given user. Safe to repeat. */
    public void format(int uid, int gid, int format) {
        foundGroup();
        if (isFormatted()) {
            return;
        }
        Geometry geometry = Geometry.STANDARD;
        Records.Volume.Builder volume = Records.Volume.newBuilder()
                .setFormat(format)
                .setId(config.volume())
                .setEpoch(KernelRandom.INSTANCE.nextLong())
                .setT(config.redundancy().t())
                .setK(config.redundancy().k())
                .setBlockBytes(geometry.blockBytes())
                .setCellBytes(geometry.cellBytes())
                .setKeyFingerprint(
                        ByteString.copyFrom(config.readKey().fingerprint().toBytes()))
                .setLeaseMillis(config.lease().toMillis())
                .addAllMembers(Members.listedIn(config).stream()
                        .map(this::withEmptyStore)
                        .toList());
        Futures.awaitSuccesses(connections.notifyNodes(Records.Notice.getDefaultInstance(), Voters.PATIENCE))
                .forEach((name, report) -> requireVersion(name, report, format));
        Commands.Batch batch = Commands.Batch.newBuilder()
                .setFormat(format)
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

    /** Refuses a node whose program is older than the volume that it is to serve. */
    public static void requireVersion(String name, Records.NodeReport report, int format) {
        int version = FormatVersion.orFirst(report.getVersion());
        if (version < format) {
            throw new RefusedException(
                    "the volume has format %d, but %s runs a program that knows only format %d; upgrade AWEFS there"
                            .formatted(format, name, version));
        }
    }

    /** An empty filesystem over nodes that hold data would make all of that data look like garbage. */
    private Records.Member withEmptyStore(Records.Member member) {
        if (member.getRole() != Records.Member.Role.DATA) {
            return member;
        }
        MemberNode node = connections.members().node(new NodeId(member.getName()));
        String goal = "reach " + member.getName();
        if (!Futures.await(Voters.retry(goal, () -> node.list(FragmentKey.startOf(FragmentKey.FILE_SPACE), 1)))
                .isEmpty()) {
            throw new RefusedException(member.getName()
                    + " holds data, so this volume is not new; bring its metadata back instead of formatting it");
        }
        return member.toBuilder()
                .setIncarnation(Futures.await(Voters.retry(goal, () -> node.usage(Voters.PATIENCE)))
                        .incarnation())
                .build();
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
        return Futures.await(Voters.retry("reach the metadata", () -> group.query(MetaQueries.VOLUME)));
    }

    /** Submits a batch that needs no lease: a format, or a step of a restore. */
    public Commands.BatchResult.Status submit(Commands.Batch batch) {
        if (config.byzantineMeta() && founders.isEmpty()) {
            founders = everyStanding().stream()
                    .map(standing -> standing.getSelf().getRaftId())
                    .toList();
        }
        return Futures.await(Voters.retry("write the metadata", () -> group.submit(batch, founders)))
                .getStatus();
    }

    private List<MetaWire.Standing> everyStanding() {
        return Futures.await(Voters.retry(
                "reach every metadata replica",
                () -> Futures.all(List.copyOf(group.standings(Voters.PATIENCE).values()))));
    }

    /** Makes all replicas one group, unless they already have a leader. */
    public void foundGroup() {
        List<MetaWire.Standing> standings = everyStanding();
        if (standings.stream()
                .allMatch(standing -> standing.getAppliedIndex() <= 0
                        && standing.getLeaderId().isEmpty())) {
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
        List<MetaWire.Standing> standings = voters.answering();
        if (2 * standings.stream().filter(standing -> !standing.getInGroup()).count()
                >= group.endpoints().size()) {
            requireUndamaged(standings);
            return false;
        }
        List<MetaWire.Standing> undamaged = standings.stream()
                .filter(standing -> standing.getDamage().isEmpty())
                .toList();
        if (config.byzantineMeta()) {
            seedWhereNeeded(undamaged);
        } else {
            voters.readmit(undamaged);
        }
        return true;
    }

    private static void requireUndamaged(List<MetaWire.Standing> standings) {
        for (MetaWire.Standing standing : standings) {
            if (!standing.getDamage().isEmpty()) {
                throw new RefusedException("%s cannot use its store (%s), and the other replicas are no majority; "
                                .formatted(Voters.nameOf(standing), StoreHealth.brief(standing.getDamage()))
                        + "mend its disk, or move every replica's store away, start them and run aweadm restore");
            }
        }
    }

    private void seedWhereNeeded(List<MetaWire.Standing> standings) {
        if (!isFormatted()
                || standings.stream().allMatch(standing -> standing.getInGroup() && !standing.getNeedsSeed())) {
            return;
        }
        try (VolumeClient client = VolumeClient.open(config)) {
            Seeding seeding = new Seeding(client);
            seeding.catchUp(() -> {}, name -> {});
            standings.stream().filter(Voters::isEmpty).forEach(empty -> seeding.rebuild(Voters.nameOf(empty)));
        }
    }
}
