package awefs.upkeep;

import static java.util.Objects.requireNonNull;

import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.register.DataNode;
import awefs.rpc.RpcException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Asks nodes whether they have fragments, by reading their listings alongside the stripes, which come in the same
 * order. A node's word is good enough for what it lacks, and proves nothing about what it has.
 */
final class Inventory {
    private static final int PAGE_KEYS = 512;

    private final Work work;
    private final Map<NodeId, NodeListing> listings = new ConcurrentHashMap<>();

    Inventory(Work work, Attendance nodes) {
        this.work = work;
        nodes.reports().keySet().forEach(node -> listings.put(node, new NodeListing(work.client, nodes, node)));
    }

    /** Whether a node has answered every question so far. Nothing is known about the fragments of the others. */
    boolean covers(NodeId node) {
        return listings.containsKey(node);
    }

    /** Those fragments of a page of stripes that their nodes say they lack. */
    List<Location> missing(List<Stripe> page) {
        Map<NodeId, NavigableSet<FragmentKey>> expected = new TreeMap<>();
        page.stream()
                .flatMap(stripe -> stripe.locations().stream())
                .filter(location -> covers(location.node()))
                .forEach(location -> expected.computeIfAbsent(location.node(), node -> new TreeSet<>())
                        .add(location.key()));
        work.inParallel(expected.entrySet(), node -> strikeOffListed(node.getKey(), node.getValue()));
        List<Location> missing = new ArrayList<>();
        expected.forEach((node, keys) -> keys.forEach(key -> missing.add(new Location(node, key))));
        return missing;
    }

    private void strikeOffListed(NodeId node, NavigableSet<FragmentKey> keys) {
        StripeId first = keys.first().stripe();
        FragmentKey last = keys.last();
        FragmentKey after =
                new FragmentKey(FragmentKey.FILE_SPACE, new StripeId(first.client(), first.counter() - 1), 0, 0);
        try {
            while (after.compareTo(last) < 0) {
                List<DataNode.Listed> listed =
                        requireNonNull(listings.get(node)).after(after, Math.min(PAGE_KEYS, keys.size() + 16));
                if (listed.isEmpty()) {
                    return;
                }
                listed.forEach(fragment -> keys.remove(fragment.key()));
                after = listed.get(listed.size() - 1).key();
            }
        } catch (RpcException e) {
            work.fail(e.getMessage() + "; its fragments were not checked, so run this again when it answers");
            listings.remove(node);
            keys.clear();
        }
    }
}
