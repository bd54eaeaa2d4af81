package awefs.register;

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

    /** Below this, a difference in latency is not worth fetching {@code k} fragments in place of one. */
    private static final long SLOWER_BY_NANOS = Duration.ofMillis(20).toNanos();

    private record Penalty(long untilNanos, long lengthNanos) {}

    private final Scheduler scheduler;
    private final Map<NodeId, Penalty> penalties = new ConcurrentHashMap<>();

    private final Map<NodeId, Penalty> slowness = new ConcurrentHashMap<>();
    private final Map<NodeId, Long> usualReadNanos = new ConcurrentHashMap<>();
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

    /**
     * A node is slow if both this read and its usual ones take twice as long as the median node's. It is then left
     * alone for a while, and the first read afterwards measures it again.
     */
    void noteRead(NodeId node, long nanos) {
        long usual = usualReadNanos.merge(node, nanos, (before, now) -> before + (now - before) / 4);
        if (Math.min(nanos, usual) <= SLOWER_BY_NANOS) {
            return;
        }
        long[] others = usualReadNanos.entrySet().stream()
                .filter(other -> !other.getKey().equals(node))
                .mapToLong(Map.Entry::getValue)
                .sorted()
                .toArray();
        if (others.length > 0 && Math.min(nanos, usual) > 2 * others[others.length / 2] + SLOWER_BY_NANOS) {
            impose(slowness, node);
        }
    }

    void penalise(NodeId node) {
        impose(penalties, node);
    }

    /** The penalty doubles when a node earns one again soon after its last one ended. */
    private void impose(Map<NodeId, Penalty> kind, NodeId node) {
        long now = scheduler.nanoTime();
        kind.compute(node, (id, last) -> {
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
