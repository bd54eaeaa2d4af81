package awefs.upkeep.backup;

import awefs.config.identity.Authority;
import awefs.config.identity.Revocations;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.model.status.NodeReport;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Member;
import awefs.model.volume.Volume;
import awefs.upkeep.access.ClientRegistry;
import com.google.protobuf.ByteString;
import java.security.cert.X509Certificate;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Stream;

/** Adds to a restored volume's record the clients and revocations that came after its backup. */
final class ClientMerge {

    private final VolumeConfig config;
    private final int t;

    /** What the merge could not make sure of. */
    final List<String> problems = new ArrayList<>();

    /** Each list is merged after the one before. */
    private final List<List<EnrolledClient>> found = new ArrayList<>();

    private final Set<String> revokedByName = new TreeSet<>();

    /** A signed revocation proves itself. Anything else takes more nodes than can lie. */
    ClientMerge(VolumeConfig config, List<Member> members, Map<String, NodeReport> reports) {
        this.config = config;
        this.t = config.redundancy().t();
        X509Certificate ca = config.readCredentials().ca();
        Map<EnrolledClient, Integer> enrolled = new LinkedHashMap<>();
        Map<String, Integer> revoked = new TreeMap<>();
        Set<EnrolledClient> signed = new LinkedHashSet<>();
        for (NodeReport report : reports.values()) {
            Set<String> named = new HashSet<>(Set.of(VolumeHome.ADMIN));
            for (EnrolledClient client : report.clients()) {
                if (Revocations.isSubject(client.name()) && named.add(client.name())) {
                    enrolled.merge(
                            new EnrolledClient(client.name(), client.slot(), ByteString.EMPTY, client.readOnly()),
                            1,
                            Integer::sum);
                    if (client.isRevoked()) {
                        revoked.merge(client.name(), 1, Integer::sum);
                        signed.add(new EnrolledClient(client.name(), -1, client.revocation()));
                    }
                }
            }
        }
        signed.removeIf(client ->
                !Authority.isRevocation(ca, client.name(), client.revocation().toByteArray()));
        enrolled.values().removeIf(witnesses -> witnesses <= t);
        revoked.values().removeIf(witnesses -> witnesses <= t);
        found.addAll(List.of(ClientRegistry.knownTo(config), List.copyOf(enrolled.keySet()), List.copyOf(signed)));
        revokedByName.addAll(revoked.keySet());
        requireWitnesses(Member.daemons(Member.dataNodes(members)), reports);
    }

    private void requireWitnesses(List<Member> daemons, Map<String, NodeReport> reports) {
        long witnesses = daemons.stream()
                .flatMap(member -> Stream.ofNullable(reports.get(member.name())))
                .filter(report -> report.version() >= FormatVersion.SECOND)
                .count();
        if (witnesses <= t && witnesses < daemons.size()) {
            problems.add(
                    "too few data nodes said which clients were revoked after the backup; start them with this program, "
                            + "and run aweadm restore again");
        }
    }

    Volume applyTo(Volume before) {
        Volume volume = before;
        for (List<EnrolledClient> clients : found) {
            volume = ClientRegistry.merge(volume, clients);
        }
        Set<String> unsigned = new TreeSet<>(revokedByName);
        volume.clients().stream().filter(EnrolledClient::isRevoked).forEach(client -> unsigned.remove(client.name()));
        // A program of format 1 kept only the name.
        VolumeHome home = new VolumeHome(config.directory());
        for (String name : unsigned) {
            if (home.hasAuthority()) {
                volume = ClientRegistry.merge(
                        volume,
                        List.of(new EnrolledClient(
                                name,
                                -1,
                                ByteString.copyFrom(home.clientBundles().revoke(name)))));
            } else {
                problems.add(name + " was revoked after the backup, and the replicas do not know; "
                        + "run aweadm restore again in the directory in which the volume was created");
            }
        }
        return volume;
    }
}
