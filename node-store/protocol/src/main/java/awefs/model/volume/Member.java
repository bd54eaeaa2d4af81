package awefs.model.volume;

import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.node.Bucket;
import awefs.config.node.Endpoint;
import awefs.config.volume.VolumeConfig;
import awefs.directory.NodeId;
import java.util.List;
import java.util.stream.Stream;

/**
 * A node of a volume, as the metadata records it.
 *
 * @param domain nodes that may fail together share one
 * @param incarnation of the store whose fragments were last checked, or empty
 * @param drainRevision the revision of the volume's record since which it takes no new fragments
 */
public record Member(
        String name,
        Role role,
        Place place,
        long capacityBytes,
        String domain,
        State state,
        String incarnation,
        long drainRevision) {

    public enum State {
        ACTIVE,
        DRAINING,
        DRAINED
    }

    /**
     * Where a node is. All but the address are empty for a daemon.
     *
     * @param address HOST:PORT, or s3://BUCKET/PREFIX
     * @param profile the name of the credentials, which each client keeps for itself
     */
    public record Place(String address, String endpoint, String region, String profile, boolean virtualHosted) {
        static Place of(Endpoint node) {
            Bucket bucket = node.bucket();
            return bucket == null
                    ? new Place(node.address().toString(), "", "", "", false)
                    : new Place(
                            bucket.url(),
                            bucket.endpoint().toString(),
                            bucket.region(),
                            bucket.profile(),
                            bucket.virtualHosted());
        }
    }

    public static Member of(VolumeConfig.DataNodeEntry node) {
        Endpoint at = node.endpoint();
        return new Member(at.name(), Role.DATA, Place.of(at), node.capacityBytes(), node.domain(), State.ACTIVE, "", 0);
    }

    public static Member replica(Endpoint at) {
        return new Member(at.name(), Role.META, Place.of(at), 0, "", State.ACTIVE, "", 0);
    }

    public static List<Member> listedIn(VolumeConfig config) {
        return Stream.concat(
                        config.dataNodes().stream().map(Member::of),
                        config.replicas().stream().map(Member::replica))
                .toList();
    }

    public static List<Member> dataNodes(List<Member> members) {
        return members.stream().filter(member -> member.role == Role.DATA).toList();
    }

    /** Leaves out the buckets, which cannot compare versions as the leaderless directory needs. */
    public static List<Member> daemons(List<Member> members) {
        return members.stream().filter(Member::isDaemon).toList();
    }

    /** The data nodes that take new fragments. */
    public static List<Member> active(List<Member> members) {
        return members.stream()
                .filter(member -> member.role == Role.DATA && member.state == State.ACTIVE)
                .toList();
    }

    public NodeId id() {
        return new NodeId(name);
    }

    public boolean isDaemon() {
        return !Bucket.isNamedBy(place.address());
    }

    /** Where the record says that it is. A volume file may say otherwise. */
    public Endpoint recordedEndpoint() {
        return isDaemon()
                ? new Endpoint(name, role, Address.parse(place.address()))
                : new Endpoint(
                        name,
                        new Bucket(
                                Bucket.url(place.address()),
                                Bucket.endpoint(place.endpoint()),
                                place.region(),
                                place.profile(),
                                place.virtualHosted()));
    }

    public Member movedTo(Endpoint at) {
        return new Member(name, role, Place.of(at), capacityBytes, domain, state, incarnation, drainRevision);
    }

    public Member withState(State next) {
        return new Member(name, role, place, capacityBytes, domain, next, incarnation, drainRevision);
    }

    public Member drainingSince(long revision) {
        return new Member(name, role, place, capacityBytes, domain, State.DRAINING, incarnation, revision);
    }

    public Member withIncarnation(String checked) {
        return new Member(name, role, place, capacityBytes, domain, state, checked, drainRevision);
    }
}
