package awefs.register;

import awefs.directory.NodeId;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Remembers which nodes have lately failed, stalled or lied, so that they are asked last. */
final class NodeHealth {
    private static final long FIRST_PENALTY_NANOS = Duration.ofSeconds(2).toNanos();
    private static final long MAX_PENALTY_NANOS = Duration.ofSeconds(30).toNanos();

    private record Penalty(long untilNanos, long lengthNanos) {}

    private final Scheduler scheduler;
    private final Map<NodeId, Penalty> penalties = new ConcurrentHashMap<>();

    private final Map<NodeId, Long> fullAtNanos = new ConcurrentHashMap<>();

    NodeHealth(Scheduler scheduler) {
        this.scheduler = scheduler;
    }

    boolean isShunned(NodeId node) {
        Penalty penalty = penalties.get(node);
        return penalty != null && penalty.untilNanos() - scheduler.nanoTime() > 0;
    }

    /** A full node still reads well, so it is shunned for writes alone. */
    boolean isShunnedForWrites(NodeId node) {
        Long fullAt = fullAtNanos.get(node);
        return isShunned(node) || (fullAt != null && scheduler.nanoTime() - fullAt < MAX_PENALTY_NANOS);
    }

    void noteFull(NodeId node) {
        fullAtNanos.put(node, scheduler.nanoTime());
    }

    /** The penalty doubles when a node fails again soon after its last one ended. */
    void penalise(NodeId node) {
        long now = scheduler.nanoTime();
        penalties.compute(node, (id, last) -> {
            if (last != null && last.untilNanos() - now > 0) {
                return last;
            }
            boolean again = last != null && now - last.untilNanos() < MAX_PENALTY_NANOS;
            long length =
                    last != null && again ? Math.min(2 * last.lengthNanos(), MAX_PENALTY_NANOS) : FIRST_PENALTY_NANOS;
            return new Penalty(now + length, length);
        });
    }
}
