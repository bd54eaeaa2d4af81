package awefs.metanode.raft;

import awefs.async.Scheduler;
import java.time.Duration;
import java.util.Collection;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.ratis.proto.RaftProtos.AppendEntriesRequestProto;
import org.apache.ratis.protocol.RaftPeer;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.server.RaftConfiguration;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.server.leader.LeaderState;
import org.apache.ratis.server.raftlog.RaftLogIOException;
import org.jspecify.annotations.Nullable;

/**
 * Saves work on trusted replicas. A commit needs only a majority, so followers beyond it get their entries in batches,
 * and all followers hear of commits in batches. This changes only timing, and Raft is safe under any timing.
 */
final class BatchingAppender extends PatchedAppender {
    /** Also the most that a commit is held up when a follower of the majority stops. */
    private static final Duration BATCHING = Duration.ofMillis(40);

    /** Round trips that differ by less say nothing about which follower is nearer. */
    private static final long JITTER_MILLIS = 10;

    private final Map<RaftPeerId, FollowerInfo> followers;

    private final AtomicBoolean batching = new AtomicBoolean();
    private final AtomicLong announcedCommit = new AtomicLong(-1);
    private final Scheduler scheduler;
    private long announcedAtNanos;

    /** {@code followers} is shared by the appenders of one replica. */
    BatchingAppender(
            Scheduler scheduler,
            RaftServer.Division server,
            LeaderState state,
            FollowerInfo follower,
            Map<RaftPeerId, FollowerInfo> followers) {
        super(server, state, follower);
        this.scheduler = scheduler;
        this.announcedAtNanos = scheduler.nanoTime();

        this.followers = followers;
    }

    /** Ratis calls this at every new entry, reply and commit. */
    @Override
    public void notifyLogAppender() {
        if (getHeartbeatWaitTimeMs() <= 0) {
            getEventAwaitForSignal().signal();
        } else if (hasAppendEntries()) {
            if (isNeededForMajority()) {
                getEventAwaitForSignal().signal();
            } else if (batching.compareAndSet(false, true)) {
                scheduler.after(BATCHING, () -> {
                    batching.set(false);
                    getEventAwaitForSignal().signal();
                });
            }
        }
    }

    private boolean isNeededForMajority() {
        RaftConfiguration members = getServer().getRaftConf();
        Collection<RaftPeer> voters = members.getCurrentPeers();
        if (!members.getPreviousPeers().isEmpty() || members.getPeer(getFollowerId()) == null) {
            return true;
        }
        int better = 0;
        for (RaftPeer voter : voters) {
            FollowerInfo other = followers.get(voter.getId());
            better += other != null && isBetter(other, getFollower()) ? 1 : 0;
        }
        return better < voters.size() / 2;
    }

    /** A follower that stops falls behind the next batch, and so hands its place over. */
    private static boolean isBetter(FollowerInfo one, FollowerInfo other) {
        long lead = one.getMatchIndex() - other.getMatchIndex();
        boolean ahead = lead > 0 || (lead == 0 && one.getName().compareTo(other.getName()) < 0);
        return ahead && roundTripMillis(one) <= roundTripMillis(other) + JITTER_MILLIS;
    }

    private static long roundTripMillis(FollowerInfo follower) {
        return follower.getLastRespondedAppendEntriesSendTime().elapsedTimeMs()
                - follower.getLastRpcResponseTime().elapsedTimeMs();
    }

    /** A follower that applied each entry as the next arrived would compete with storing that one. */
    @Override
    public @Nullable AppendEntriesRequestProto newAppendEntriesRequest(long callId, boolean heartbeat)
            throws RaftLogIOException {
        AppendEntriesRequestProto request = super.newAppendEntriesRequest(callId, heartbeat);
        if (request == null) {
            return request;
        } else if (request.getEntriesCount() == 0 || scheduler.nanoTime() - announcedAtNanos > BATCHING.toNanos()) {
            announcedCommit.set(request.getLeaderCommit());
            announcedAtNanos = scheduler.nanoTime();
        }
        return request.toBuilder().setLeaderCommit(announcedCommit.get()).build();
    }
}
