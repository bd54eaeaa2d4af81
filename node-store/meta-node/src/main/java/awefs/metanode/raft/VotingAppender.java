package awefs.metanode.raft;

import java.util.concurrent.atomic.AtomicLong;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.server.leader.LeaderState;

/** With Byzantine metadata clients wait for the followers' votes, so this tells a follower of each commit at once. */
final class VotingAppender extends PatchedAppender {
    private final AtomicLong announcedCommit = new AtomicLong(-1);

    VotingAppender(RaftServer.Division server, LeaderState state, FollowerInfo follower) {
        super(server, state, follower);
    }

    /** Ratis calls this at every new entry, reply and commit. */
    @Override
    public void notifyLogAppender() {
        if (getHeartbeatWaitTimeMs() <= 0 || hasAppendEntries()) {
            getEventAwaitForSignal().signal();
        } else if (!hasPendingDataRequests()) {
            // A heartbeat that overtakes entries could not carry the commit, so it waits for their reply.
            long commit = getRaftLog().getLastCommittedIndex();
            if (announcedCommit.getAndAccumulate(commit, Math::max) < commit) {
                triggerHeartbeat();
            }
        }
    }
}
