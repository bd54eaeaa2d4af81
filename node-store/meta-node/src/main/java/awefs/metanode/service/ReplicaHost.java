package awefs.metanode.service;

import awefs.wire.MetaWire;
import java.io.IOException;
import java.util.Optional;

/** The store of one replica, and the {@link Replica} that runs on it once a client has put it in a group. */
public interface ReplicaHost {
    /** It says "leading" only if all that earlier leaders committed has been applied here. */
    MetaWire.Status status();

    /** Nothing while the replica is in no group, or cannot use its store. */
    Optional<Replica> running();

    /** Starts Raft. {@code founders} are the first members, or none for a replica that joins later. */
    void enterGroup(MetaWire.Group founders);

    /** Erases the store. It does nothing if the request was meant for an earlier incarnation, as its own repeat is. */
    void startOver(String addressee) throws IOException;

    /** Lets a leader make this change of the voters. It is on disk when this returns. */
    void approve(MetaWire.GroupChange change);

    /** Takes one page of a state that a client has had certified. */
    void seed(String addressee, MetaWire.Seed page) throws IOException;

    /** A reply with the present status and no outcome, which sends the client to another replica. */
    default MetaWire.Reply.Builder reply() {
        return MetaWire.Reply.newBuilder().setStatus(status());
    }
}
