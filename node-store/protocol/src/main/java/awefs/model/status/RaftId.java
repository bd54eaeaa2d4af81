package awefs.model.status;

/**
 * A replica's id in Raft: its name and the incarnation of its store. A wiped replica has forgotten its votes, so it
 * must come back as someone else.
 */
public final class RaftId {
    private RaftId() {}

    public static String of(String nodeName, String incarnation) {
        return nodeName + "." + incarnation;
    }

    public static String nodeName(String raftId) {
        int dot = raftId.indexOf('.');
        return dot < 0 ? raftId : raftId.substring(0, dot);
    }
}
