package awefs.upkeep;

import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.register.DataNode;
import awefs.register.Futures;
import awefs.rpc.RpcException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.TreeMap;
import java.util.TreeSet;

/**
 * Asks one node whether it has fragments, by reading its listing alongside the stripes, which come in the same order. A
 * node's word is good enough for what it lacks, and proves nothing about what it has.
 */
final class Inventory {
    private static final int PAGE_KEYS = 512;

    /** A liar could list for ever. */
    private static final int MAX_PAGES_PER_CALL = 4096;

    private Inventory() {}

    /** Those fragments of a page of stripes that their nodes say they lack. Nodes that do not answer are left out. */
    static List<Location> missing(Work work, Attendance nodes, List<Stripe> page) {
        Map<NodeId, NavigableSet<FragmentKey>> expected = new TreeMap<>();
        for (Stripe stripe : page) {
            for (Location location : stripe.locations()) {
                if (nodes.isUp(location.node())) {
                    expected.computeIfAbsent(location.node(), node -> new TreeSet<>())
                            .add(location.key());
                }
            }
        }
        work.inParallel(
                expected.entrySet(),
                node -> strikeOffListed(work.client.members().node(node.getKey()), node.getValue()));
        List<Location> missing = new ArrayList<>();
        expected.forEach((node, keys) -> keys.forEach(key -> missing.add(new Location(node, key))));
        return missing;
    }

    private static void strikeOffListed(DataNode node, NavigableSet<FragmentKey> keys) {
        StripeId first = keys.first().stripe();
        FragmentKey last = keys.last();
        FragmentKey after =
                new FragmentKey(FragmentKey.FILE_SPACE, new StripeId(first.client(), first.counter() - 1), 0, 0);
        try {
            for (int pages = 0; pages < MAX_PAGES_PER_CALL && after.compareTo(last) < 0; pages++) {
                List<DataNode.Listed> listed = Futures.await(node.list(after, Math.min(PAGE_KEYS, keys.size() + 16)));
                if (listed.isEmpty()) {
                    return;
                }
                listed.forEach(fragment -> keys.remove(fragment.key()));
                after = listed.get(listed.size() - 1).key();
            }
        } catch (RpcException silent) {
            keys.clear();
        }
    }
}
