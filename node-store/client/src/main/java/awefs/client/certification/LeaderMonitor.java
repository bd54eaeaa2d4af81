package awefs.client.certification;

import awefs.async.Scheduler;
import awefs.client.quorum.Offenders;
import awefs.model.fs.Limits;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What a client does about replicas that it has outvoted, and about leaders under which little or nothing gets
 * certified.
 */
public final class LeaderMonitor {
    private static final Logger LOG = LoggerFactory.getLogger(LeaderMonitor.class);
    private static final long SLOW_COMMIT_NANOS = Duration.ofMillis(500).toNanos();
    private static final int SLOW_COMMITS_IN_A_ROW = 3;

    /** A query needs no leader, so it shows how much of a commit's time is the network's and the load's. */
    private static final int QUERIES_PER_SLOW_COMMIT = 8;

    private static final long FIRST_PAUSE_NANOS = Duration.ofSeconds(5).toNanos();
    private static final long MAX_PAUSE_NANOS = Duration.ofMinutes(10).toNanos();

    /** If every replica's disk is slow, no election helps, so they come ever more seldom. */
    private record Deposition(long atNanos, long pauseNanos) {}

    private final Scheduler clock;
    private final Offenders offenders;
    private final Consumer<String> depose;
    private final Map<String, Deposition> deposedAsSlow = new HashMap<>();
    private String stalledLeader = "";
    private long stalledSinceNanos;
    private String slowLeader = "";
    private int slowCommits;
    private long usualQueryNanos;

    /** {@code depose} tells every replica to stop following the one that is named, if that is its leader. */
    public LeaderMonitor(Scheduler clock, Offenders offenders, Consumer<String> depose) {
        this.clock = clock;
        this.offenders = offenders;
        this.depose = depose;
    }

    void lied(String replica) {
        misbehaved(replica, "the metadata replica " + replica + " gave a wrong answer and was outvoted");
    }

    public void misbehaved(String replica, String what) {
        if (offenders.report(replica, what)) {
            depose.accept(replica);
        }
    }

    synchronized void progressed() {
        stalledLeader = "";
    }

    /** One failed attempt proves little, since the leader may have been elected during it. A later one counts. */
    synchronized void stalled(String leader, long attemptStartNanos) {
        if (!leader.equals(stalledLeader)) {
            stalledLeader = leader;
            stalledSinceNanos = attemptStartNanos;
        } else if (attemptStartNanos - stalledSinceNanos >= Limits.VOTING_TIME.toNanos()) {
            LOG.warn("nothing gets certified under the metadata leader {}; asking the replicas for another", leader);
            stalledLeader = "";
            depose.accept(leader);
        }
    }

    synchronized void queryTook(long nanos) {
        usualQueryNanos += (nanos - usualQueryNanos) / 4;
    }

    synchronized void commitTook(long nanos, String leader) {
        boolean slow = nanos > Math.max(SLOW_COMMIT_NANOS, QUERIES_PER_SLOW_COMMIT * usualQueryNanos);
        slowCommits = !slow ? 0 : leader.equals(slowLeader) ? slowCommits + 1 : 1;
        slowLeader = leader;
        long now = clock.nanoTime();
        Deposition last = deposedAsSlow.get(leader);
        if (slowCommits >= SLOW_COMMITS_IN_A_ROW && (last == null || now - last.atNanos() > last.pauseNanos())) {
            LOG.warn(
                    "commits take {} ms under the metadata leader {}; asking the replicas for another",
                    nanos / 1_000_000,
                    leader);
            deposedAsSlow.put(
                    leader,
                    new Deposition(
                            now, last == null ? FIRST_PAUSE_NANOS : Math.min(2 * last.pauseNanos(), MAX_PAUSE_NANOS)));
            slowCommits = 0;
            depose.accept(leader);
        }
    }
}
