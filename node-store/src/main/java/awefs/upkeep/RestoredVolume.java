package awefs.upkeep;

import awefs.client.Connections;
import awefs.client.Members;
import awefs.client.MetaGroup;
import awefs.client.VolumeSetup;
import awefs.config.FormatVersion;
import awefs.config.KernelRandom;
import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import awefs.register.Futures;
import awefs.rpc.RpcClient;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Works out the record of a volume that is being restored. Some facts only move forward: the format, revocations, the
 * slots that were given out, and the register directory's epoch. The backup is only one witness to those, beside the
 * data nodes and the operator's directory.
 */
final class RestoredVolume {
    private final Connections connections;
    private final VolumeConfig config;
    private final DirectoryMembership directory;
    private final int t;

    /** Every node that some witness names. */
    private final Map<String, Records.Member> candidates = new LinkedHashMap<>();

    private Records.DirectoryMembers announced = Records.DirectoryMembers.getDefaultInstance();

    RestoredVolume(Connections connections) {
        this.connections = connections;
        this.config = connections.config();
        this.directory = new DirectoryMembership(connections);
        this.t = config.redundancy().t();
        discover(Members.listedIn(config));
    }

    /** Follows the announcements from node to node, since the volume file may be old. */
    private void discover(List<Records.Member> leads) {
        for (long before = -1; announced.getEpoch() > before; ) {
            before = announced.getEpoch();
            Stream.of(leads, announced.getMembersList(), announced.getFormerMembersList())
                    .flatMap(List::stream)
                    .forEach(member -> candidates.putIfAbsent(member.getName(), member));
            connections.assume(List.copyOf(candidates.values()));
            announced = directory
                    .announced()
                    .filter(found -> found.getEpoch() > announced.getEpoch())
                    .orElse(announced);
        }
    }

    void reopenDirectoryIfSealed() {
        if (announced.getEpoch() > 0) {
            announced = directory.reopenIfSealed(announced, Attendance.reports(connections));
        }
    }

    /**
     * A replica that the volume file is too old to list may still serve the volume, and each side would collect the
     * other's data.
     */
    private void requireNoOtherReplicas(Records.Volume backup) {
        for (Records.Member member : backup.getMembersList()) {
            if (member.getRole() == Records.Member.Role.META && !config.lists(member.getName())) {
                try (RpcClient replica = new RpcClient(connections.members().endpoint(member), connections.tls())) {
                    if (Futures.awaitOptional(MetaGroup.standingOf(replica, Notices.PATIENCE))
                            .filter(MetaWire.Standing::getInGroup)
                            .isPresent()) {
                        throw new RefusedException(
                                replica.endpoint() + " still runs with a store, but the volume file does not list it; "
                                        + "use a newer volume file, or stop that replica if it was removed");
                    }
                }
            }
        }
    }

    /** Also tells the nodes, so that the replicas refuse revoked clients before they have anything to show them. */
    Records.Volume from(Records.Volume backup) {
        requireNoOtherReplicas(backup);
        discover(dataNodes(backup.getMembersList()));
        Map<String, Records.NodeReport> reports =
                Futures.awaitSuccesses(connections.notifyNodes(ClientMerge.QUESTION, Notices.PATIENCE));
        Records.Volume.Builder volume = backup.toBuilder()
                .setEpoch(KernelRandom.INSTANCE.nextLong())
                .setFormat(Math.max(backup.getFormat(), stampedFormat(reports)))
                .clearMembers()
                .addAllMembers(members(backup, reports.keySet()));
        if (announced.getEpoch() > backup.getDirectory().getEpoch()) {
            volume.setDirectory(announced).clearNextDirectory();
        }
        new ClientMerge(config, volume.getMembersList(), reports).applyTo(volume);
        FormatVersion.require("the volume", volume.getFormat());
        config.replicas()
                .forEach(replica -> VolumeSetup.requireVersion(
                        replica.name(), reportOf(replica.name(), reports), volume.getFormat()));
        Map<String, Records.NodeReport> told = Notices.send(connections, Notices.of(volume));
        config.replicas().forEach(replica -> reportOf(replica.name(), told));
        return volume.build();
    }

    private static Records.NodeReport reportOf(String replica, Map<String, Records.NodeReport> reports) {
        return Optional.ofNullable(reports.get(replica))
                .orElseThrow(() ->
                        new RefusedException(replica + " stopped answering; start it, and run aweadm restore again"));
    }

    /** The latest format that more data nodes are stamped with than can lie. */
    private int stampedFormat(Map<String, Records.NodeReport> reports) {
        return dataNodes(List.copyOf(candidates.values())).stream()
                .flatMap(member -> Optional.ofNullable(reports.get(member.getName())).stream())
                .map(Records.NodeReport::getFormat)
                .sorted(Comparator.reverseOrder())
                .skip(t)
                .findFirst()
                .orElse(FormatVersion.FIRST);
    }

    /**
     * The replicas are those of the volume file. A data node stays a member if any witness has it, since it may hold
     * fragments. But one that the directory has left since the backup takes no new ones.
     */
    private List<Records.Member> members(Records.Volume backup, Set<String> answering) {
        Map<String, Records.Member> members = new LinkedHashMap<>();
        Members.listedIn(config).forEach(member -> members.put(member.getName(), member));
        Set<String> listed = Set.copyOf(members.keySet());
        dataNodes(backup.getMembersList()).forEach(member -> members.put(member.getName(), member));
        if (announced.getEpoch() > backup.getDirectory().getEpoch()) {
            Set<String> former = announced.getFormerMembersList().stream()
                    .map(Records.Member::getName)
                    .collect(Collectors.toSet());
            announced.getFormerMembersList().stream()
                    .filter(member -> answering.contains(member.getName()))
                    .forEach(member -> members.putIfAbsent(member.getName(), member));
            members.replaceAll((name, member) -> member.getState() != Records.Member.State.DRAINED
                            && (former.contains(name) || !listed.contains(name))
                    ? member.toBuilder()
                            .setState(Records.Member.State.DRAINING)
                            .setDrainRevision(backup.getRevision())
                            .build()
                    : member);
            announced.getMembersList().forEach(member -> members.put(member.getName(), member));
        }
        return members.values().stream()
                .map(member -> member.toBuilder().clearIncarnation().build())
                .toList();
    }

    static List<Records.Member> dataNodes(List<Records.Member> members) {
        return members.stream()
                .filter(member -> member.getRole() == Records.Member.Role.DATA)
                .toList();
    }
}
