package awefs.daemon.replica;

import awefs.register.Scheduler;
import java.time.Duration;
import java.util.Collection;
import java.util.Map;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.ratis.grpc.server.GrpcLogAppender;
import org.apache.ratis.proto.RaftProtos.AppendEntriesRequestProto;
import org.apache.ratis.protocol.RaftPeer;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.server.RaftConfiguration;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.server.leader.LeaderState;
import org.apache.ratis.server.raftlog.RaftLogIOException;
import org.apache.ratis.statemachine.SnapshotInfo;
import org.apache.ratis.util.AwaitForSignal;
import org.jspecify.annotations.Nullable;

/**
 * Ratis's sender of the log to one follower, with other timing. Raft is safe under any timing.
 *
 * <p>A commit needs only a majority, so followers beyond it get their entries in batches, and all followers hear of
 * commits in batches. With Byzantine metadata clients wait for the followers, so all get both at once.
 */
final class BatchingAppender extends GrpcLogAppender {
    /** Also the most that a commit is held up when a follower of the majority stops. */
    private static final Duration BATCHING = Duration.ofMillis(40);

    /** Round trips that differ by less say nothing about which follower is nearer. */
    private static final long JITTER_MILLIS = 10;

    private final boolean byzantine;
    private final Map<RaftPeerId, FollowerInfo> followers;
    private final Bell bell = new Bell();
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
            boolean byzantine,
            Map<RaftPeerId, FollowerInfo> followers) {
        super(server, state, follower);
        this.scheduler = scheduler;
        this.announcedAtNanos = scheduler.nanoTime();
        this.byzantine = byzantine;
        this.followers = followers;
        followers.put(follower.getId(), follower);
    }

    @Override
    public AwaitForSignal getEventAwaitForSignal() {
        return bell;
    }

    /** Ratis calls this at every new entry, reply and commit. */
    @Override
    public void notifyLogAppender() {
        if (getHeartbeatWaitTimeMs() <= 0) {
            bell.signal();
        } else if (hasAppendEntries()) {
            if (byzantine || isNeededForMajority()) {
                bell.signal();
            } else if (batching.compareAndSet(false, true)) {
                scheduler.after(BATCHING, () -> {
                    batching.set(false);
                    bell.signal();
                });
            }
        } else if (byzantine && !hasPendingDataRequests()) {
            // A heartbeat that overtakes entries could not carry the commit, so it waits for their reply.
            long commit = getRaftLog().getLastCommittedIndex();
            if (announcedCommit.getAndAccumulate(commit, Math::max) < commit) {
                triggerHeartbeat();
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

    /** Ratis asks this just before it decides whether the follower needs a snapshot. */
    @Override
    public boolean shouldSendAppendEntries() {
        long next = getFollower().getNextIndex();
        if (isJustOutOfReach(next)) {
            getFollower().decreaseNextIndex(next - 1);
        }
        return super.shouldSendAppendEntries();
    }

    /**
     * An append names the entry before it. If that was the last to be cut from the log, Ratis 3.2 still sees no need
     * for a snapshot, and its sender dies for as long as this leader leads.
     */
    private boolean isJustOutOfReach(long next) {
        if (next <= 0
                || next != getRaftLog().getStartIndex()
                || next == getFollower().getSnapshotIndex() + 1) {
            return false;
        }
        SnapshotInfo snapshot = getServer().getStateMachine().getLatestSnapshot();
        return snapshot != null && snapshot.getIndex() >= next;
    }

    /** A follower that applied each entry as the next arrived would compete with storing that one. */
    @Override
    public @Nullable AppendEntriesRequestProto newAppendEntriesRequest(long callId, boolean heartbeat)
            throws RaftLogIOException {
        AppendEntriesRequestProto request = super.newAppendEntriesRequest(
                callId, heartbeat || isJustOutOfReach(getFollower().getNextIndex()));
        if (request == null || byzantine) {
            return request;
        } else if (request.getEntriesCount() == 0 || scheduler.nanoTime() - announcedAtNanos > BATCHING.toNanos()) {
            announcedCommit.set(request.getLeaderCommit());
            announcedAtNanos = scheduler.nanoTime();
        }
        return request.toBuilder().setLeaderCommit(announcedCommit.get()).build();
    }

    /** Ratis's own loses a signal that comes just before the wait, and the entry then waits for the next heartbeat. */
    private static final class Bell extends AwaitForSignal {
        private final Semaphore rings = new Semaphore(0);

        Bell() {
            super("appender");
        }

        @Override
        public void await() throws InterruptedException {
            rings.acquire();
            rings.drainPermits();
        }

        @Override
        public boolean await(long time, TimeUnit unit) throws InterruptedException {
            boolean rung = rings.tryAcquire(time, unit);
            rings.drainPermits();
            return rung;
        }

        @Override
        public void signal() {
            if (rings.availablePermits() == 0) {
                rings.release();
            }
        }
    }
}
