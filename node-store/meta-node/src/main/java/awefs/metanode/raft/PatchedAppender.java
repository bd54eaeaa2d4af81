package awefs.metanode.raft;

import java.io.IOException;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.apache.ratis.grpc.server.GrpcLogAppender;
import org.apache.ratis.proto.RaftProtos.AppendEntriesRequestProto;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.server.leader.LeaderState;
import org.apache.ratis.server.raftlog.RaftLogIOException;
import org.apache.ratis.statemachine.SnapshotInfo;
import org.apache.ratis.util.AwaitForSignal;
import org.apache.ratis.util.IOUtils;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Ratis's sender of the log to one follower, with three faults of Ratis 3.2 worked around. */
class PatchedAppender extends GrpcLogAppender {
    private static final Logger FAILURES = LoggerFactory.getLogger(PatchedAppender.class);
    private static final long RESTART_PAUSE_MILLIS = 1000;

    private final Signal signal = new Signal();

    PatchedAppender(RaftServer.Division server, LeaderState state, FollowerInfo follower) {
        super(server, state, follower);
    }

    @Override
    public AwaitForSignal getEventAwaitForSignal() {
        return signal;
    }

    /** Ratis means to replace a sender that throws, but first asks whether it is still running (RATIS-2499). */
    @Override
    public void run() throws IOException {
        try {
            super.run();
        } catch (IOException | RuntimeException e) {
            if (!isRunning()) {
                throw e;
            }
            FAILURES.warn("sending the log to {} failed, and starts again: {}", getFollowerId(), e.toString());
            try {
                TimeUnit.MILLISECONDS.sleep(RESTART_PAUSE_MILLIS);
            } catch (InterruptedException stopped) {
                throw IOUtils.toInterruptedIOException("the sender was stopped", stopped);
            }
            if (isRunning()) {
                getLeaderState().restart(this);
            }
        }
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

    @Override
    public @Nullable AppendEntriesRequestProto newAppendEntriesRequest(long callId, boolean heartbeat)
            throws RaftLogIOException {
        return super.newAppendEntriesRequest(
                callId, heartbeat || isJustOutOfReach(getFollower().getNextIndex()));
    }

    /**
     * An append names the entry before it. If that was the last to be cut from the log, Ratis still sees no need for a
     * snapshot, and its sender dies for as long as this leader leads.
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

    /**
     * Ratis's own class loses a signal that comes just before the wait, and the entry then waits for the next
     * heartbeat.
     */
    private static final class Signal extends AwaitForSignal {
        private final Semaphore permits = new Semaphore(0);

        Signal() {
            super("appender");
        }

        @Override
        public void await() throws InterruptedException {
            permits.acquire();
            permits.drainPermits();
        }

        @Override
        public boolean await(long time, TimeUnit unit) throws InterruptedException {
            boolean signalled = permits.tryAcquire(time, unit);
            permits.drainPermits();
            return signalled;
        }

        @Override
        public void signal() {
            if (permits.availablePermits() == 0) {
                permits.release();
            }
        }
    }
}
