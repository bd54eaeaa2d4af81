package awefs.upkeep.backup;

import awefs.client.connections.Connections;
import awefs.config.node.Endpoint;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.model.status.NodeReport;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Keyring;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.model.volume.RegisterMembers;
import awefs.model.volume.Volume;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.NodeNotices;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Works out the record of a volume that is being restored. Some facts only move forward: the data nodes, revocations,
 * the keyring, the slots that were given out, and the register directory's epoch. The restored backup is only one
 * witness to those, beside the newest backup, the data nodes and the operator's directory.
 */
final class RestoredVolume {
    private final Connections connections;
    private final VolumeConfig config;
    private final Volume backup;

    /** The members that the newest manifest lists, if there is one. */
    private final Optional<List<Member>> latestMembers;

    private final RegisterMembers announced;

    RestoredVolume(Connections connections, Volume backup, Optional<List<Member>> latestMembers) {
        this.connections = connections;
        this.config = connections.config();
        this.backup = backup;
        this.latestMembers = latestMembers;
        this.announced = new RegisterSearch(
                        connections,
                        Stream.of(
                                        Member.dataNodes(latestMembers.orElse(List.of())),
                                        Member.listedIn(config),
                                        Member.dataNodes(backup.members()))
                                .flatMap(List::stream)
                                .toList())
                .announced();
    }

    /** Also tells the nodes, so that the replicas refuse revoked clients before they have anything to show them. */
    Volume merge(Keyring latestKeyring, List<EnrolledClient> latestClients) {
        Map<String, NodeReport> reports = NodeNotices.send(connections, Notice.ASKING_FOR_CLIENTS);
        // The first client raises an older format. Format 1 is passed over, since it would honour the shared signing
        // key until then.
        Volume merged = ClientRegistry.merge(backup, latestClients)
                .restoredAs(
                        Math.max(backup.format(), FormatVersion.SECOND),
                        connections.env().random().nextLong())
                .withMembers(members(reports.keySet()))
                .withCoding(backup.coding().with(announced.coding().keyring()).with(latestKeyring));
        Volume volume = new ClientMerge(config, merged.members(), reports)
                .applyTo(announced.isAfter(backup.directory()) ? merged.withDirectory(announced) : merged);
        Map<String, NodeReport> told = NodeNotices.send(connections, Notice.of(volume));
        for (Endpoint replica : config.replicas()) {
            if (!told.containsKey(replica.name())) {
                throw new RefusedException(
                        replica.name() + " stopped answering; start it, and run aweadm restore again");
            }
        }
        return volume;
    }

    /**
     * The replicas are those of the volume file. A data node stays a member if a backup has it, since it may hold
     * fragments. But one that has left since the restored backup takes no new ones.
     */
    private List<Member> members(Set<String> answering) {
        Map<String, Member> members = new LinkedHashMap<>();
        Member.dataNodes(backup.members()).forEach(member -> members.put(member.name(), member));
        latestMembers.ifPresentOrElse(
                latest -> followManifest(members, latest), () -> followDirectory(members, answering));
        config.replicas().forEach(replica -> members.put(replica.name(), Member.replica(replica)));
        return members.values().stream()
                .map(member -> member.withIncarnation(""))
                .toList();
    }

    private void followManifest(Map<String, Member> members, List<Member> latest) {
        members.replaceAll((name, member) -> leaving(member));
        for (Member member : Member.dataNodes(latest)) {
            if (member.state() == Member.State.ACTIVE) {
                members.put(member.name(), member);
            } else {
                members.putIfAbsent(member.name(), leaving(member));
            }
        }
    }

    /** Without a manifest, the volume file and the register directory are the only witnesses to later nodes. */
    private void followDirectory(Map<String, Member> members, Set<String> answering) {
        Member.dataNodes(Member.listedIn(config)).forEach(member -> members.putIfAbsent(member.name(), member));
        if (announced.isAfter(backup.directory())) {
            Set<String> former =
                    announced.formerMembers().stream().map(Member::name).collect(Collectors.toSet());
            announced.formerMembers().stream()
                    .filter(member -> answering.contains(member.name()))
                    .forEach(member -> members.putIfAbsent(member.name(), member));
            members.replaceAll(
                    (name, member) -> former.contains(name) || !config.lists(name) ? leaving(member) : member);
            announced.members().forEach(member -> members.put(member.name(), member));
        }
    }

    private Member leaving(Member member) {
        return member.state() == Member.State.DRAINED ? member : member.drainingSince(backup.revision());
    }
}
