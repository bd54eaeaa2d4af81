package awefs.client;

import awefs.meta.Limits;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What a client does about replicas that it has outvoted, and about leaders under which nothing gets certified. */
final class Complaints {
    private static final Logger LOG = LoggerFactory.getLogger(Complaints.class);

    /** A liar lies in every reply, including the one to its own accusation. */
    private static final Duration ACCUSATION_PAUSE = Duration.ofSeconds(5);

    private final Consumer<String> depose;
    private final Map<String, Long> accusedAtNanos = new HashMap<>();
    private volatile Consumer<String> onLiar = name -> {};
    private String stalledLeader = "";
    private long stalledSinceNanos;

    /** {@code depose} tells every replica to stop following the one that is named, if that is its leader. */
    Complaints(Consumer<String> depose) {
        this.depose = depose;
    }

    void onLiar(Consumer<String> listener) {
        onLiar = listener;
    }

    void lied(String replica) {
        if (isNews(replica)) {
            LOG.warn(
                    "the metadata replica {} gave a wrong answer and was outvoted; run aweadm node replace {}",
                    replica,
                    replica);
            depose.accept(replica);
            onLiar.accept(replica);
        }
    }

    private synchronized boolean isNews(String replica) {
        if (hasJustLied(replica)) {
            return false;
        }
        accusedAtNanos.put(replica, System.nanoTime());
        return true;
    }

    synchronized boolean hasJustLied(String replica) {
        Long last = accusedAtNanos.get(replica);
        return last != null && System.nanoTime() - last < ACCUSATION_PAUSE.toNanos();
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
}
