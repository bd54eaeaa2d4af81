package awefs.upkeep;

import awefs.client.Members;
import awefs.config.Authority;
import awefs.config.FormatVersion;
import awefs.config.Revocations;
import awefs.config.VolumeConfig;
import awefs.config.VolumeHome;
import awefs.wire.Records;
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
    static final Records.Notice QUESTION =
            Records.Notice.newBuilder().setWantsClients(true).build();

    private final VolumeConfig config;
    private final int t;

    /** What the merge could not make sure of. */
    final List<String> problems = new ArrayList<>();

    /** Each list is merged after the one before. */
    private final List<List<Records.Client>> found = new ArrayList<>();

    private final Set<String> revokedByName = new TreeSet<>();

    /** A signed revocation proves itself. Anything else takes more nodes than can lie. */
    ClientMerge(VolumeConfig config, List<Records.Member> members, Map<String, Records.NodeReport> reports) {
        this.config = config;
        this.t = config.redundancy().t();
        X509Certificate ca = config.readCredentials().ca();
        Map<Records.Client, Integer> enrolled = new LinkedHashMap<>();
        Map<String, Integer> revoked = new TreeMap<>();
        Set<Records.Client> signed = new LinkedHashSet<>();
        for (Records.NodeReport report : reports.values()) {
            Set<String> named = new HashSet<>(Set.of(VolumeHome.ADMIN));
            for (Records.Client client : report.getClientsList()) {
                if (Revocations.isSubject(client.getName()) && named.add(client.getName())) {
                    enrolled.merge(entry(client.getName(), client.getSlot(), ByteString.EMPTY), 1, Integer::sum);
                    if (Enrolment.isRevoked(client)) {
                        revoked.merge(client.getName(), 1, Integer::sum);
                        signed.add(entry(client.getName(), -1, client.getRevocation()));
                    }
                }
            }
        }
        signed.removeIf(client -> !Authority.isRevocation(
                ca, client.getName(), client.getRevocation().toByteArray()));
        enrolled.values().removeIf(witnesses -> witnesses <= t);
        revoked.values().removeIf(witnesses -> witnesses <= t);
        found.addAll(List.of(Enrolment.knownTo(config), List.copyOf(enrolled.keySet()), List.copyOf(signed)));
        revokedByName.addAll(revoked.keySet());
        requireWitnesses(Members.daemons(RestoredVolume.dataNodes(members)), reports);
    }

    private static Records.Client entry(String name, int slot, ByteString revocation) {
        return Records.Client.newBuilder()
                .setName(name)
                .setSlot(slot)
                .setRevocation(revocation)
                .build();
    }

    private void requireWitnesses(List<Records.Member> daemons, Map<String, Records.NodeReport> reports) {
        long witnesses = daemons.stream()
                .flatMap(member -> Stream.ofNullable(reports.get(member.getName())))
                .filter(report -> report.getVersion() >= FormatVersion.SECOND)
                .count();
        if (witnesses <= t && witnesses < daemons.size()) {
            problems.add(
                    "too few data nodes said which clients were revoked after the backup; start them with this program, "
                            + "and run aweadm restore again");
        }
    }

    void applyTo(Records.Volume.Builder volume) {
        found.forEach(clients -> Enrolment.merge(volume, clients));
        Set<String> unsigned = new TreeSet<>(revokedByName);
        volume.getClientsList().stream()
                .filter(Enrolment::isRevoked)
                .forEach(client -> unsigned.remove(client.getName()));
        // A program of format 1 kept only the name.
        VolumeHome home = new VolumeHome(config.directory());
        for (String name : unsigned) {
            if (home.hasAuthority()) {
                Enrolment.merge(volume, List.of(entry(name, -1, ByteString.copyFrom(home.revoke(name)))));
            } else {
                problems.add(name + " was revoked after the backup, and the replicas do not know; "
                        + "run aweadm restore again in the directory in which the volume was created");
            }
        }
    }
}
