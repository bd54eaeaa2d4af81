package awefs.client.quorum;

import awefs.async.Scheduler;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The nodes that this client has caught lying, or costing more than it asked of them. */
public final class Offenders {
    private static final Logger LOG = LoggerFactory.getLogger(Offenders.class);

    /** A liar lies in every reply, including the one to its own accusation. */
    private static final Duration ACCUSATION_PAUSE = Duration.ofSeconds(5);

    private record Offence(String what, long atNanos) {}

    private final Scheduler clock;
    private final Map<String, Offence> latest = new HashMap<>();
    private volatile Consumer<String> listener = name -> {};

    public Offenders(Scheduler clock) {
        this.clock = clock;
    }
    /** Hears of each offender at most every few seconds. */
    public void onOffence(Consumer<String> accuse) {
        listener = accuse;
    }

    /** Returns whether that is news. */
    public boolean report(String node, String what) {
        synchronized (this) {
            if (recentOffence(node).isPresent()) {
                return false;
            }
            latest.put(node, new Offence(what, clock.nanoTime()));
        }
        LOG.warn("{}: {}; see aweadm status", node, what);
        listener.accept(node);
        return true;
    }

    /** What the node did, if that was too recently for the metadata to show it. */
    public synchronized Optional<String> recentOffence(String node) {
        return Optional.ofNullable(latest.get(node))
                .filter(offence -> clock.nanoTime() - offence.atNanos() < ACCUSATION_PAUSE.toNanos())
                .map(Offence::what);
    }
}
