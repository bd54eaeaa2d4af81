package awefs.model.status;

import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * What upkeep knows about the stores of the data nodes.
 *
 * @param checkedStarts by node: the start after which its listing was last compared with the stripes
 * @param replaced the nodes whose former store may still exist somewhere, and hold what some stripes lack
 */
public record StoreChecks(Map<String, Long> checkedStarts, List<String> replaced) {
    /** Whether a daemon has not been checked since it started. A bucket never starts. */
    public boolean isUnchecked(String node, Usage.Report report) {
        return report.startId() != checkedStarts.getOrDefault(node, 0L);
    }

    /** Whether it was checked once, and has started again since. */
    public boolean hasRestarted(String node, Usage.Report report) {
        return checkedStarts.containsKey(node) && isUnchecked(node, report);
    }

    public StoreChecks withChecked(Map<String, Long> starts) {
        Map<String, Long> all = new TreeMap<>(checkedStarts);
        all.putAll(starts);
        return new StoreChecks(all, replaced);
    }

    public StoreChecks withReplaced(Collection<String> nodes) {
        return new StoreChecks(checkedStarts, nodes.stream().distinct().sorted().toList());
    }
}
