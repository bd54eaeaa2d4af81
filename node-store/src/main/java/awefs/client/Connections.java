package awefs.client;

import awefs.config.VolumeConfig;
import awefs.rpc.Tls;
import awefs.wire.Records;

/** A client's ways to every node of a volume. Nothing is dialled until it is used. */
public record Connections(VolumeConfig config, MetaGroup group, Members members) implements AutoCloseable {
    public static Connections to(VolumeConfig config) {
        Tls tls = Tls.forClient(config.readCredentials());
        return new Connections(config, new MetaGroup(config.replicas(), tls), new Members(config, tls));
    }

    public VolumeSetup setup() {
        return new VolumeSetup(config, group, members);
    }

    /** Adopts the members that the metadata lists. */
    void follow(Records.Volume volume) {
        members.update(volume.getMembersList());
        group.setReplicas(members.list(Records.Member.Role.META).stream()
                .map(members::endpoint)
                .toList());
    }

    @Override
    public void close() {
        group.close();
        members.close();
    }
}
