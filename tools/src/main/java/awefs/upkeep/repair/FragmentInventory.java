package awefs.upkeep.repair;

import static java.util.Objects.requireNonNull;

import awefs.coding.Redundancy;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.protocol.rpc.RpcException;
import awefs.register.DataNode;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.NodeListing;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;

/**
 * Asks nodes whether they have fragments, by reading their listings alongside the stripes, which come in the same
 * order. A node's word is good enough for what it lacks, and proves nothing about what it has.
 */
final class FragmentInventory {
    private static final int PAGE_KEYS = 256;
    private static final int MAX_PAGE_KEYS = 4096;

    /** Interrupted moves leave a few copies of a fragment on a node. Only a liar has more than this. */
    private static final int MAX_COPIES_PER_STRIPE = 64;

    /** How long one page's listing may keep a job that should step aside. */
    private static final Duration OVERTIME = Duration.ofSeconds(30);

    private final JobRun run;
    private final Map<NodeId, NodeListing> listings = new ConcurrentHashMap<>();

    FragmentInventory(JobRun run, ClusterView nodes) {
        this.run = run;
        nodes.reports().keySet().forEach(node -> listings.put(node, new NodeListing(run.connections(), nodes, node)));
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
        run.inParallel(expected.entrySet(), node -> {
            NavigableSet<FragmentKey> keys = node.getValue();
            if (!list(node.getKey(), keys.first().stripe(), keys.last(), keys.size(), keys::remove)) {
                keys.clear();
            }
        });
        List<Location> missing = new ArrayList<>();
        expected.forEach((node, keys) -> keys.forEach(key -> missing.add(new Location(node, key))));
        return missing;
    }

    /** All that the nodes say they hold of a page of stripes, whatever its placement. */
    Map<StripeId, List<Location>> copies(List<Stripe> page) {
        Map<StripeId, List<Location>> copies = new HashMap<>();
        page.forEach(stripe -> copies.put(stripe.id(), Collections.synchronizedList(new ArrayList<>())));
        FragmentKey last = new FragmentKey(
                FragmentKey.FILE_SPACE, page.get(page.size() - 1).id(), Redundancy.MAX_FRAGMENTS, 0);
        run.inParallel(List.copyOf(listings.keySet()), node -> {
            Map<StripeId, Integer> counts = new HashMap<>();
            list(node, page.get(0).id(), last, PAGE_KEYS, key -> {
                List<Location> known = copies.get(key.stripe());
                if (known != null) {
                    if (counts.merge(key.stripe(), 1, Integer::sum) > MAX_COPIES_PER_STRIPE) {
                        throw new RpcException(node + " lists too many copies of one fragment");
                    }
                    known.add(new Location(node, key));
                }
            });
        });
        copies.values().forEach(found -> found.removeIf(copy -> !covers(copy.node())));
        return copies;
    }

    /** Returns false, and covers the node no longer, if it did not answer. */
    private boolean list(NodeId node, StripeId first, FragmentKey last, int expectedKeys, Consumer<FragmentKey> onKey) {
        NodeListing listing = requireNonNull(listings.get(node));
        listing.allowRoundTrip();
        long startNanos = run.env().nanoTime();
        FragmentKey after =
                new FragmentKey(FragmentKey.FILE_SPACE, new StripeId(first.client(), first.counter() - 1), 0, 0);
        try {
            for (int limit = Math.min(PAGE_KEYS, expectedKeys + 16);
                    after.compareTo(last) < 0;
                    limit = Math.min(MAX_PAGE_KEYS, 2 * limit)) {
                if (run.isOverdue() && run.env().nanoTime() - startNanos > OVERTIME.toNanos()) {
                    throw new RpcException(node + " lists its fragments too slowly");
                }
                List<DataNode.Listed> listed = listing.after(after, limit);
                if (listed.isEmpty()) {
                    break;
                }
                listed.forEach(fragment -> onKey.accept(fragment.key()));
                after = listed.get(listed.size() - 1).key();
            }
            return true;
        } catch (RpcException e) {
            uncover(node, String.valueOf(e.getMessage()));
            return false;
        }
    }

    /** Gives up on a node for the rest of the run. */
    void uncover(NodeId node, String cause) {
        run.fail(cause + "; its fragments were not checked, so run this again when it answers");
        run.leaveUnchecked(node);
        listings.remove(node);
    }
}
