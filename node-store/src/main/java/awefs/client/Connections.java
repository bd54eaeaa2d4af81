package awefs.client;

import awefs.config.VolumeConfig;
import awefs.rpc.Tls;
import awefs.wire.Records;

/** A client's ways to every node of a volume. Nothing is dialled until it is used. */
public final class Connections implements AutoCloseable {
    private final VolumeConfig config;
    private final Tls tls;
    private final MetaGroup group;
    private final Members members;
    private volatile long revision = -1;

    private Connections(VolumeConfig config) {
        this.config = config;
        this.tls = Tls.forClient(config.readCredentials());
        this.group = new MetaGroup(config, tls);
        this.members = new Members(config, tls);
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

    public MetaGroup group() {
        return group;
    }

    public Members members() {
        return members;
    }

    public VolumeSetup setup() {
        return new VolumeSetup(config, group, members);
    }

    /** The revision of the volume's record whose members are in use, or -1 while they are those of the file. */
    long revision() {
        return revision;
    }

    /** Adopts the members that the metadata lists, unless later ones are known. */
    synchronized void follow(Records.Volume volume) {
        if (volume.getRevision() > revision) {
            members.update(volume.getMembersList());
            group.setReplicas(members.list(Records.Member.Role.META).stream()
                    .map(members::endpoint)
                    .toList());
            revision = volume.getRevision();
        }
    }

    @Override
    public void close() {
        group.close();
        members.close();
    }
}
