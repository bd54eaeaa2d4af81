package awefs.client;

import awefs.config.FormatVersion;
import awefs.config.Revocations;
import awefs.config.VolumeConfig;
import awefs.directory.NodeId;
import awefs.rpc.Tls;
import awefs.wire.Records;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** A client's ways to every node of a volume. Nothing is dialled until it is used. */
public final class Connections implements AutoCloseable {
    private final VolumeConfig config;
    private final Tls tls;
    private final Offenders offenders = new Offenders();
    private final MetaGroup group;
    private final Members members;
    private volatile long revision = -1;
    private volatile int format = FormatVersion.FIRST;

    private Connections(VolumeConfig config) {
        this.config = config;
        this.tls = Tls.forClient(config.readCredentials());
        this.group = new MetaGroup(config, tls, offenders);
        this.members = new Members(config, tls, offenders);
    }

    /** Starts with the nodes that the volume file lists. */
    public static Connections to(VolumeConfig config) {
        return new Connections(config);
    }

    public VolumeConfig config() {
        return config;
    }

    public Tls tls() {
        return tls;
    }

    public Offenders offenders() {
        return offenders;
    }

    public MetaGroup group() {
        return group;
    }

    public Members members() {
        return members;
    }

    public VolumeSetup setup() {
        return new VolumeSetup(this);
    }

    public Voters voters() {
        return new Voters(group, format);
    }

    /** The volume's format, as far as this client has heard. */
    public int format() {
        return format;
    }

    /** Tells every node about the volume, and has each report on itself. */
    public Map<String, CompletableFuture<Records.NodeReport>> notifyNodes(Records.Notice notice, Duration deadline) {
        Map<String, CompletableFuture<Records.NodeReport>> reports = new LinkedHashMap<>();
        members.list(Records.Member.Role.DATA)
                .forEach(member -> reports.put(
                        member.getName(),
                        members.node(new NodeId(member.getName())).notify(notice, deadline)));
        reports.putAll(group.notifyReplicas(notice, deadline));
        return reports;
    }

    /** The revision of the volume's record whose members are in use, or -1 while they are those of the file. */
    long revision() {
        return revision;
    }

    /** Adopts the members that the metadata lists, unless later ones are known. */
    synchronized void follow(Records.Volume volume) {
        if (volume.getRevision() > revision) {
            members.update(volume.getMembersList());
            tls.refuse(new Revocations(volume.getClientsList().stream()
                    .filter(known -> !known.getRevocation().isEmpty())
                    .map(Records.Client::getName)
                    .toList()));
            format = Math.max(format, volume.getFormat());
            revision = volume.getRevision();
        }
        // Also drops any replica that a lagging one had told of.
        if (volume.getRevision() == revision) {
            List<Records.Member> replicas = members.list(Records.Member.Role.META);
            group.setReplicas(replicas.stream().map(members::endpoint).toList());
            group.hearOf(replicas);
        }
    }

    /** For a restore, which must find the data nodes while there is no metadata to list them. */
    public void assume(List<Records.Member> candidates) {
        members.update(candidates);
    }

    @Override
    public void close() {
        group.close();
        members.close();
    }
}
