package awefs.upkeep;

import awefs.client.Connections;
import awefs.client.Members;
import awefs.client.VolumeSetup;
import awefs.config.Authority;
import awefs.config.FormatVersion;
import awefs.config.KernelRandom;
import awefs.config.RefusedException;
import awefs.config.Settings;
import awefs.config.VolumeConfig;
import awefs.config.VolumeHome;
import awefs.register.Futures;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.security.cert.X509Certificate;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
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

    private final List<String> problems = new ArrayList<>();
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

    /** What the merge could not make sure of. */
    List<String> problems() {
        return problems;
    }

    /** Also tells the nodes, so that the replicas refuse revoked clients before they have anything to show them. */
    Records.Volume from(Records.Volume backup) {
        discover(dataNodes(backup.getMembersList()));
        Map<String, Records.NodeReport> reports = Futures.awaitSuccesses(connections.notifyNodes(
                Records.Notice.newBuilder().setWantsClients(true).build(), Notices.PATIENCE));
        Records.Volume.Builder volume = backup.toBuilder()
                .setEpoch(KernelRandom.INSTANCE.nextLong())
                .setFormat(Math.max(backup.getFormat(), stampedFormat(reports)))
                .clearMembers()
                .addAllMembers(members(backup, reports.keySet()));
        if (announced.getEpoch() > backup.getDirectory().getEpoch()) {
            volume.setDirectory(announced).clearNextDirectory();
        }
        Enrolment.merge(volume, Enrolment.knownTo(config));
        mergeClients(volume, reports.values());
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

    /** A signed revocation proves itself. Anything else takes more nodes than can lie. */
    private void mergeClients(Records.Volume.Builder volume, Collection<Records.NodeReport> reports) {
        X509Certificate ca = config.readCredentials().ca();
        Map<Records.Client, Integer> enrolled = new LinkedHashMap<>();
        Map<String, Integer> revoked = new TreeMap<>();
        List<Records.Client> signed = new ArrayList<>();
        Set<Records.Client> checked = new HashSet<>();
        for (Records.NodeReport report : reports) {
            Set<String> named = new HashSet<>(Set.of(VolumeHome.ADMIN));
            for (Records.Client client : report.getClientsList()) {
                if (!Settings.isName(client.getName()) || !named.add(client.getName())) {
                    continue;
                }
                enrolled.merge(
                        Records.Client.newBuilder()
                                .setName(client.getName())
                                .setSlot(client.getSlot())
                                .build(),
                        1,
                        Integer::sum);
                if (Enrolment.isRevoked(client)) {
                    revoked.merge(client.getName(), 1, Integer::sum);
                    if (checked.add(client)
                            && Authority.isRevocation(
                                    ca, client.getName(), client.getRevocation().toByteArray())) {
                        signed.add(Records.Client.newBuilder()
                                .setName(client.getName())
                                .setSlot(-1)
                                .setRevocation(client.getRevocation())
                                .build());
                    }
                }
            }
        }
        enrolled.values().removeIf(witnesses -> witnesses <= t);
        Enrolment.merge(volume, enrolled.keySet());
        Enrolment.merge(volume, signed);
        revoked.values().removeIf(witnesses -> witnesses <= t);
        volume.getClientsList().stream()
                .filter(Enrolment::isRevoked)
                .forEach(client -> revoked.remove(client.getName()));
        revoked.keySet().forEach(name -> signAgain(volume, name));
    }

    /** A program of format 1 kept only the name. */
    private void signAgain(Records.Volume.Builder volume, String name) {
        VolumeHome home = new VolumeHome(config.directory());
        if (home.hasAuthority()) {
            Enrolment.merge(
                    volume,
                    List.of(Records.Client.newBuilder()
                            .setName(name)
                            .setSlot(-1)
                            .setRevocation(ByteString.copyFrom(home.revoke(name)))
                            .build()));
        } else {
            problems.add(name + " was revoked after the backup, and the replicas do not know; run aweadm client revoke "
                    + name + " in the directory in which the volume was created");
        }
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
