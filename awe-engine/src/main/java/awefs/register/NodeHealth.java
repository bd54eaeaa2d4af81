package awefs.register;

import awefs.async.Scheduler;
import awefs.directory.NodeId;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Remembers which nodes have lately failed, stalled or lied, and which are much slower than the rest, so that they are
 * asked last.
 */
final class NodeHealth {
    private static final long FIRST_PENALTY_NANOS = Duration.ofSeconds(2).toNanos();
    private static final long MAX_PENALTY_NANOS = Duration.ofSeconds(30).toNanos();

    /**
     * A node is left alone for this many times the time that it has cost, so trying it again wastes little on any link.
     */
    private static final int PENALTY_PER_COST = 8;

    private record Penalty(long untilNanos, long lengthNanos) {}

    private final Scheduler scheduler;
    private final Map<NodeId, Penalty> penalties = new ConcurrentHashMap<>();

    private final Map<NodeId, Penalty> slowness = new ConcurrentHashMap<>();

    private final Map<NodeId, Long> fullAtNanos = new ConcurrentHashMap<>();

    NodeHealth(Scheduler scheduler) {
        this.scheduler = scheduler;
    }

    boolean isShunnedForReads(NodeId node) {
        return isServing(penalties.get(node)) || isServing(slowness.get(node));
    }

    private boolean isServing(@Nullable Penalty penalty) {
        return penalty != null && penalty.untilNanos() - scheduler.nanoTime() > 0;
    }

    /** A full node still reads well, so it is shunned for writes alone. */
    boolean isShunnedForWrites(NodeId node) {
        Long fullAt = fullAtNanos.get(node);
        return isServing(penalties.get(node)) || (fullAt != null && scheduler.nanoTime() - fullAt < MAX_PENALTY_NANOS);
    }

    void noteFull(NodeId node) {
        fullAtNanos.put(node, scheduler.nanoTime());
    }

    /** The node is left alone for a while, and the first read afterwards measures it again. */
    void noteSlow(NodeId node, Duration cost) {
        impose(slowness, node, cost);
    }

    void penalise(NodeId node, Duration cost) {
        impose(penalties, node, cost);
    }

    /** The penalty doubles when a node earns one again soon after its last one ended. */
    private void impose(Map<NodeId, Penalty> kind, NodeId node, Duration cost) {
        long now = scheduler.nanoTime();
        kind.compute(node, (id, last) -> {
            if (last != null && last.untilNanos() - now > 0) {
                return last;
            }
            boolean again = last != null && now - last.untilNanos() < MAX_PENALTY_NANOS;
            long length =
                    last != null && again ? Math.min(2 * last.lengthNanos(), MAX_PENALTY_NANOS) : FIRST_PENALTY_NANOS;
            return new Penalty(
                    now + Math.max(length, PENALTY_PER_COST * Math.min(cost.toNanos(), MAX_PENALTY_NANOS)), length);
        });
    }
}
