package awefs.protocol.codec;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.identity.Role;
import awefs.config.volume.SnapshotSchedule;
import awefs.config.volume.UpkeepConfig;
import awefs.config.volume.VolumeSettings;
import awefs.link.Traffic;
import awefs.model.status.NodeReport;
import awefs.model.status.ReplicaStatus;
import awefs.model.status.Totals;
import awefs.model.volume.DataCoding;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.model.volume.RegisterMembers;
import awefs.model.volume.Volume;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** Converts the volume's record, and what nodes and clients tell each other about it. */
public final class VolumeCodec {
    private VolumeCodec() {}

    public static Records.Volume encode(Volume volume) {
        Volume.Constants constants = volume.constants();
        return Records.Volume.newBuilder()
                .setSettings(encode(volume.settings()))
                .setCoding(KeyringCodec.encode(volume.coding()))
                .setFormat(volume.format())
                .setEpoch(volume.epoch())
                .setRevision(volume.revision())
                .setId(constants.id())
                .setT(constants.redundancy().t())
                .setK(constants.redundancy().k())
                .setBlockBytes(constants.geometry().blockBytes())
                .setCellBytes(constants.geometry().cellBytes())
                .setKeyFingerprint(constants.keyFingerprint())
                .setLeaseMillis(constants.lease().toMillis())
                .addAllMembers(encodeMembers(volume.members()))
                .addAllClients(
                        volume.clients().stream().map(VolumeCodec::encode).toList())
                .setDirectory(encode(volume.directory()))
                .setNextDirectory(encode(volume.nextDirectory()))
                .build();
    }

    static Volume decode(Records.Volume volume) {
        return new Volume(
                volume.getFormat(),
                volume.getEpoch(),
                volume.getRevision(),
                new Volume.Constants(
                        volume.getId(),
                        new Redundancy(volume.getT(), volume.getK()),
                        new Geometry(volume.getBlockBytes(), volume.getCellBytes()),
                        volume.getKeyFingerprint(),
                        Duration.ofMillis(volume.getLeaseMillis())),
                members(volume.getMembersList()),
                clients(volume.getClientsList()),
                decode(volume.getDirectory()),
                decode(volume.getNextDirectory()),
                decode(volume.getSettings()),
                KeyringCodec.decode(volume.getCoding()));
    }

    static Records.Settings.Builder encode(VolumeSettings settings) {
        return Records.Settings.newBuilder()
                .setDurability(
                        settings.durability() == VolumeSettings.Durability.FSYNC
                                ? Records.Settings.Durability.FSYNC
                                : Records.Settings.Durability.CLOSE)
                .setSnapshots(settings.snapshots().toString())
                .setBackupPinsData(true)
                .setGraceMillis(settings.upkeep().grace().toMillis())
                .setUpkeepBytesPerSecond(settings.upkeep().bytesPerSecond())
                .setBackupEveryMillis(settings.upkeep().backupEvery().toMillis())
                .setGcEveryMillis(settings.upkeep().gcEvery().toMillis())
                .setScrubEveryMillis(settings.upkeep().scrubEvery().toMillis())
                .setCompression(
                        settings.compression() == VolumeSettings.Compression.ZSTD
                                ? Records.Settings.Compression.ZSTD
                                : Records.Settings.Compression.NONE)
                .setPrivateNames(settings.privateNames());
    }

    private static VolumeSettings decode(Records.Settings settings) {
        return new VolumeSettings(
                settings.getDurability() == Records.Settings.Durability.FSYNC
                        ? VolumeSettings.Durability.FSYNC
                        : VolumeSettings.Durability.CLOSE,
                settings.getSnapshots().isEmpty()
                        ? SnapshotSchedule.NONE
                        : SnapshotSchedule.parse(settings.getSnapshots()),
                upkeep(settings),
                settings.getCompression() == Records.Settings.Compression.ZSTD
                        ? VolumeSettings.Compression.ZSTD
                        : VolumeSettings.Compression.NONE,
                settings.getPrivateNames());
    }

    private static UpkeepConfig upkeep(Records.Settings settings) {
        UpkeepConfig usual = UpkeepConfig.DEFAULT;
        return new UpkeepConfig(
                period(settings.getGraceMillis(), usual.grace()),
                settings.getUpkeepBytesPerSecond() > 0 ? settings.getUpkeepBytesPerSecond() : usual.bytesPerSecond(),
                period(settings.getBackupEveryMillis(), usual.backupEvery()),
                period(settings.getGcEveryMillis(), usual.gcEvery()),
                period(settings.getScrubEveryMillis(), usual.scrubEvery()));
    }

    private static Duration period(long millis, Duration usual) {
        return millis > 0 ? Duration.ofMillis(millis) : usual;
    }

    static Totals decode(Records.Totals totals) {
        Map<String, Totals.Node> nodes = new TreeMap<>();
        totals.getNodesMap()
                .forEach((name, node) -> nodes.put(
                        name,
                        new Totals.Node(
                                node.getFragments(),
                                node.getBackupFragments(),
                                node.getBadReplies(),
                                node.getSuspect(),
                                new Traffic.Counts(
                                        node.getTraffic().getRequests(),
                                        node.getTraffic().getSentBytes(),
                                        node.getTraffic().getReceivedBytes()))));
        return new Totals(
                totals.getInodes(),
                totals.getOrphans(),
                totals.getAllocatedBytes(),
                totals.getStripes(),
                totals.getStripeBytes(),
                totals.getStagedBytes(),
                totals.getDegradedStripesMap(),
                nodes,
                totals.getDepartures(),
                totals.getLastInode() + totals.getLastPlacement() + totals.getGeneration() + totals.getDepartures(),
                new Totals.Retained(
                        totals.getSnapshots(),
                        totals.getDeletedSnapshots(),
                        totals.getSnapshotBytes(),
                        totals.getPins().getBytes()),
                totals.getGenerationBytesMap());
    }

    static Records.DirectoryMembers encode(RegisterMembers directory) {
        Records.DirectoryMembers.Builder record = Records.DirectoryMembers.newBuilder();
        if (!directory.coding().equals(DataCoding.ORIGINAL)) {
            record.setCoding(KeyringCodec.encode(directory.coding())).setKeyGeneration(directory.keyGeneration());
        }
        return record.setEpoch(directory.epoch())
                .addAllMembers(encodeMembers(directory.members()))
                .addAllFormerMembers(encodeMembers(directory.formerMembers()))
                .build();
    }

    static RegisterMembers decode(Records.DirectoryMembers directory) {
        return new RegisterMembers(
                directory.getEpoch(),
                members(directory.getMembersList()),
                members(directory.getFormerMembersList()),
                KeyringCodec.decode(directory.getCoding()),
                directory.getKeyGeneration());
    }

    public static byte[] toBytes(RegisterMembers directory) {
        return encode(directory).toByteArray();
    }

    public static RegisterMembers directoryMembers(byte[] bytes) {
        return decode(RecordCodec.parse(ByteString.copyFrom(bytes), Records.DirectoryMembers.parser()));
    }

    public static Records.Notice encode(Notice notice) {
        Records.Notice.Builder message =
                Records.Notice.newBuilder().setFormat(notice.format()).setWantsClients(notice.wantsClients());

        for (EnrolledClient client : notice.clients()) {
            if (client.isRevoked()) {
                message.addRevoked(encode(client));
            } else {
                message.addEnrolled(encode(client));
            }
        }
        return message.build();
    }

    public static NodeReport decode(Records.NodeReport report) {
        return new NodeReport(report.getVersion(), report.getFormat(), clients(report.getClientsList()));
    }

    public static ReplicaStatus decode(MetaWire.Status status) {
        return new ReplicaStatus(
                decode(status.getSelf()),
                status.getInGroup(),
                status.getTerm(),
                status.getLeaderId(),
                status.getLeading(),
                decode(status.getVoters()),
                decode(status.getFormerVoters()),
                status.getAppliedIndex(),
                status.getNeedsSeed(),
                status.getDamage());
    }

    private static List<ReplicaStatus.Peer> decode(MetaWire.Group group) {
        return group.getReplicasList().stream().map(VolumeCodec::decode).toList();
    }

    private static ReplicaStatus.Peer decode(MetaWire.Replica peer) {
        return new ReplicaStatus.Peer(peer.getRaftId(), peer.getRaftAddress());
    }

    public static MetaWire.Group group(List<ReplicaStatus.Peer> peers) {
        MetaWire.Group.Builder group = MetaWire.Group.newBuilder();
        peers.forEach(peer -> group.addReplicas(
                MetaWire.Replica.newBuilder().setRaftId(peer.raftId()).setRaftAddress(peer.raftAddress())));
        return group.build();
    }

    static List<Records.Member> encodeMembers(List<Member> members) {
        return members.stream()
                .map(member -> Records.Member.newBuilder()
                        .setName(member.name())
                        .setRole(member.role() == Role.DATA ? Records.Member.Role.DATA : Records.Member.Role.META)
                        .setAddress(member.place().address())
                        .setEndpoint(member.place().endpoint())
                        .setRegion(member.place().region())
                        .setProfile(member.place().profile())
                        .setVirtualHosted(member.place().virtualHosted())
                        .setCapacityBytes(member.capacityBytes())
                        .setDomain(member.domain())
                        .setState(
                                switch (member.state()) {
                                    case ACTIVE -> Records.Member.State.ACTIVE;
                                    case DRAINING -> Records.Member.State.DRAINING;
                                    case DRAINED -> Records.Member.State.DRAINED;
                                })
                        .setIncarnation(member.incarnation())
                        .setDrainRevision(member.drainRevision())
                        .build())
                .toList();
    }

    public static List<Member> members(List<Records.Member> members) {
        return members.stream()
                .map(member -> new Member(
                        member.getName(),
                        member.getRole() == Records.Member.Role.DATA ? Role.DATA : Role.META,
                        new Member.Place(
                                member.getAddress(),
                                member.getEndpoint(),
                                member.getRegion(),
                                member.getProfile(),
                                member.getVirtualHosted()),
                        member.getCapacityBytes(),
                        member.getDomain(),
                        switch (member.getState()) {
                            case ACTIVE -> Member.State.ACTIVE;
                            case DRAINING, UNRECOGNIZED -> Member.State.DRAINING;
                            case DRAINED -> Member.State.DRAINED;
                        },
                        member.getIncarnation(),
                        member.getDrainRevision()))
                .toList();
    }

    static Records.Client encode(EnrolledClient client) {
        return Records.Client.newBuilder()
                .setName(client.name())
                .setSlot(client.slot())
                .setRevocation(client.revocation())
                .setReadOnly(client.readOnly())
                .build();
    }

    static List<EnrolledClient> clients(List<Records.Client> clients) {
        return clients.stream()
                .map(client -> new EnrolledClient(
                        client.getName(), client.getSlot(), client.getRevocation(), client.getReadOnly()))
                .toList();
    }
}
