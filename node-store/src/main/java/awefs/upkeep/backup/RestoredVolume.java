package awefs.upkeep.backup;

import awefs.client.connections.Connections;
import awefs.client.replicas.ReplicaGroup;
import awefs.common.config.FormatVersion;
import awefs.common.config.RefusedException;
import awefs.common.config.Role;
import awefs.common.config.VolumeConfig;
import awefs.common.model.DirectoryMembers;
import awefs.common.model.Member;
import awefs.common.model.NodeReport;
import awefs.common.model.Notice;
import awefs.common.model.ReplicaStatus;
import awefs.common.model.Volume;
import awefs.common.rpc.RpcClient;
import awefs.upkeep.access.NodeNotices;
import awefs.upkeep.registers.DirectoryMembership;
import awefs.upkeep.scan.ClusterView;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Works out the record of a volume that is being restored. Some facts only move forward: revocations, the keyring, the
 * slots that were given out, and the register directory's epoch. The backup is only one witness to those, beside the
 * data nodes and the operator's directory.
 */
final class RestoredVolume {
    private final Connections connections;
    private final VolumeConfig config;
    private final DirectoryMembership directory;
    private final int t;

    /** Every node that some witness names. */
    private final Map<String, Member> candidates = new LinkedHashMap<>();

    private DirectoryMembers announced = DirectoryMembers.NONE;

    RestoredVolume(Connections connections) {
        this.connections = connections;
        this.config = connections.config();
        this.directory = new DirectoryMembership(connections);
        this.t = config.redundancy().t();
        discover(Member.listedIn(config));
    }

    /** Follows the announcements from node to node, since the volume file may be old. */
    private void discover(List<Member> leads) {
        for (DirectoryMembers before = null; !announced.equals(before); ) {
            before = announced;
            Stream.of(leads, announced.members(), announced.formerMembers())
                    .flatMap(List::stream)
                    .forEach(member -> candidates.putIfAbsent(member.name(), member));
            connections.assume(List.copyOf(candidates.values()));
            announced = directory
                    .announced()
                    .filter(found -> found.isAfter(announced))
                    .orElse(announced);
        }
    }

    void reopenDirectoryIfSealed() {
        if (announced.epoch() > 0) {
            announced = directory.reopenIfSealed(announced, ClusterView.reports(connections));
        }
    }

    /**
     * A replica that the volume file is too old to list may still serve the volume, and each side would collect the
     * other's data.
     */
    private void requireNoOtherReplicas(Volume backup) {
        for (Member member : backup.members()) {
            if (member.role() == Role.META && !config.lists(member.name())) {
                try (RpcClient replica =
                        connections.dialer().dial(connections.members().endpoint(member))) {
                    if (connections
                            .env()
                            .awaitOptional(ReplicaGroup.standingOf(replica, NodeNotices.PATIENCE))
                            .filter(ReplicaStatus::inGroup)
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
    Volume from(Volume backup) {
        requireNoOtherReplicas(backup);
        discover(Member.dataNodes(backup.members()));
        Map<String, NodeReport> reports = connections
                .env()
                .awaitSuccesses(connections.notifyNodes(Notice.ASKING_FOR_CLIENTS, NodeNotices.PATIENCE));
        // The first client raises an older format. Format 1 is passed over, since it would honour the shared signing
        // key until then.
        Volume merged = backup.restoredAs(
                        Math.max(backup.format(), FormatVersion.SECOND),
                        connections.env().random().nextLong())
                .withMembers(members(backup, reports.keySet()))
                .withCoding(backup.coding().with(announced.coding().keyring()));
        Volume volume = new ClientMerge(config, merged.members(), reports)
                .applyTo(announced.isAfter(backup.directory()) ? merged.withDirectory(announced) : merged);
        FormatVersion.require("the volume", volume.format());

        Map<String, NodeReport> told = NodeNotices.send(connections, Notice.of(volume));
        config.replicas().forEach(replica -> reportOf(replica.name(), told));
        return volume;
    }

    private static NodeReport reportOf(String replica, Map<String, NodeReport> reports) {
        return Optional.ofNullable(reports.get(replica))
                .orElseThrow(() ->
                        new RefusedException(replica + " stopped answering; start it, and run aweadm restore again"));
    }

    /**
     * The replicas are those of the volume file. A data node stays a member if any witness has it, since it may hold
     * fragments. But one that the directory has left since the backup takes no new ones.
     */
    private List<Member> members(Volume backup, Set<String> answering) {
        Map<String, Member> members = new LinkedHashMap<>();
        Member.listedIn(config).forEach(member -> members.put(member.name(), member));
        Set<String> listed = Set.copyOf(members.keySet());
        Member.dataNodes(backup.members()).forEach(member -> members.put(member.name(), member));
        if (announced.isAfter(backup.directory())) {
            Set<String> former =
                    announced.formerMembers().stream().map(Member::name).collect(Collectors.toSet());
            announced.formerMembers().stream()
                    .filter(member -> answering.contains(member.name()))
                    .forEach(member -> members.putIfAbsent(member.name(), member));
            members.replaceAll((name, member) ->
                    member.state() != Member.State.DRAINED && (former.contains(name) || !listed.contains(name))
                            ? member.drainingSince(backup.revision())
                            : member);
            announced.members().forEach(member -> members.put(member.name(), member));
        }
        return members.values().stream()
                .map(member -> member.withIncarnation(""))
                .toList();
    }
}
