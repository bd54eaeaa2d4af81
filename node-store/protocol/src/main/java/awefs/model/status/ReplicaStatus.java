package awefs.model.status;

import java.util.List;

/**
 * A metadata replica's view of its group.
 *
 * @param leading whether it leads, and has applied all that earlier leaders committed
 * @param voters given by a leader, and with Byzantine metadata by all
 * @param formerVoters who also vote while the group is changing
 * @param needsSeed whether the leader no longer has the entries that it lacks
 * @param damage why it cannot use its store, or empty; it is then in no group
 */
public record ReplicaStatus(
        Peer self,
        boolean inGroup,
        long term,
        String leaderId,
        boolean leading,
        List<Peer> voters,
        List<Peer> formerVoters,
        long appliedIndex,
        boolean needsSeed,
        String damage) {

    /** A replica as Raft knows it. */
    public record Peer(String raftId, String raftAddress) {
        public String name() {
            return RaftId.nodeName(raftId);
        }
    }

    public String name() {
        return self.name();
    }

    /** A damaged replica is in no group either, but its store may yet come back. */
    public boolean isEmpty() {
        return !inGroup && damage.isEmpty();
    }
}
