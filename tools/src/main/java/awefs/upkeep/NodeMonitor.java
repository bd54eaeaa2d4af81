package awefs.upkeep;

import awefs.async.Scheduler;
import awefs.directory.NodeId;
import awefs.upkeep.scan.ClusterView;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Follows the nodes from one round of upkeep to the next: who has gone, who is back, and who keeps starting anew. */
final class NodeMonitor {
    private static final Logger LOG = LoggerFactory.getLogger(NodeMonitor.class);
    private static final Duration FLAP_WINDOW = Duration.ofMinutes(10);
    private static final int FLAPS = 3;

    private final Scheduler clock;
    private final Supplier<Duration> grace;
    private final Map<NodeId, Long> downSinceNanos = new HashMap<>();
    private final Map<NodeId, String> incarnations = new HashMap<>();
    private final Map<String, Deque<Long>> restartsAtNanos = new HashMap<>();
    private List<Object> circumstances = List.of();

    /**
     * What one round found.
     *
     * @param changed whether what failed before is worth another try
     */
    record News(Set<NodeId> back, Set<String> flapping, boolean changed) {}

    NodeMonitor(Scheduler clock, Supplier<Duration> grace) {
        this.clock = clock;
        this.grace = grace;
    }

    /** Another client has been doing the upkeep, and what this one saw before is out of date. */
    void forget() {
        downSinceNanos.clear();
    }

    News observe(ClusterView nodes) {
        List<NodeId> down = nodes.activeButDown();
        Set<NodeId> back = new TreeSet<>(downSinceNanos.keySet());
        down.forEach(back::remove);
        back.forEach(node -> LOG.info("{} is back", node));
        downSinceNanos.keySet().removeAll(back);
        down.forEach(node -> downSinceNanos.computeIfAbsent(node, gone -> {
            LOG.warn("{} does not answer", node);
            return clock.nanoTime();
        }));
        Set<String> flapping = new TreeSet<>();
        nodes.reports().forEach((node, report) -> {
            String before = incarnations.put(node, report.incarnation());
            if (before != null && !before.equals(report.incarnation()) && noteRestart(node.name())) {
                flapping.add(node.name());
            }
        });
        List<Object> now = List.of(down, nodes.active(), givenUp(), Map.copyOf(incarnations));
        boolean changed = !now.equals(circumstances) && flapping.isEmpty();
        circumstances = now;
        return new News(back, flapping, changed);
    }

    /** Notes that a node has said that it starts from nothing, and returns whether it says so too often to be true. */
    boolean noteRestart(String node) {
        Deque<Long> times = restartsAtNanos.computeIfAbsent(node, name -> new ArrayDeque<>());
        times.add(clock.nanoTime());
        if (times.size() > FLAPS) {
            times.remove();
        }
        return times.size() == FLAPS && times.getLast() - times.getFirst() < FLAP_WINDOW.toNanos();
    }

    /** Those that have been away for longer than the grace. */
    Set<NodeId> givenUp() {
        return downSinceNanos.entrySet().stream()
                .filter(since ->
                        clock.nanoTime() - since.getValue() > grace.get().toNanos())
                .map(Map.Entry::getKey)
                .collect(Collectors.toSet());
    }
}
