package awefs.link;

import java.util.Map;
import java.util.Objects;
import java.util.SortedMap;
import java.util.TreeMap;

/** What one process has exchanged with each node of a volume, by the node's name. */
public final class TrafficLedger {
    private final Map<String, Traffic> nodes = new TreeMap<>();
    private final Map<String, Traffic.Counts> reported = new TreeMap<>();

    /** A new count, whose traffic also counts here. */
    public synchronized Traffic open(String node) {
        return nodes.computeIfAbsent(node, name -> new Traffic()).newPart();
    }

    public synchronized SortedMap<String, Traffic.Counts> counts() {
        SortedMap<String, Traffic.Counts> counts = new TreeMap<>();
        nodes.forEach((name, traffic) -> counts.put(name, traffic.counts()));
        return counts;
    }

    /** What has been added since the last call. */
    public synchronized SortedMap<String, Traffic.Counts> takeUnreported() {
        SortedMap<String, Traffic.Counts> added = counts();
        added.replaceAll(
                (name, now) -> now.minus(Objects.requireNonNullElse(reported.put(name, now), Traffic.Counts.NONE)));
        added.values().removeIf(Traffic.Counts.NONE::equals);
        return added;
    }
}
