package awefs.upkeep;

import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.Predicate;

/**
 * After a restore: finds the fragments that upkeep has moved since the backup, and stores them again where the restored
 * metadata will know of them. Without this, a rebalance would have spoilt the backup for files that nobody changed.
 */
final class Reunion {
    private static final int KEYS_PER_STRIPE = 16;

    private Reunion() {}

    static void run(Work work) {
        Attendance nodes = Attendance.take(work.client);
        Inventory inventory = new Inventory(work, nodes);
        Mover mover = new Mover(work, nodes);
        work.walkStripes("find moved fragments", Long.toString(nodes.volume().getEpoch()), page -> {
            Set<Location> missing = new HashSet<>(inventory.missing(page));
            Predicate<Location> lost = location -> missing.contains(location) || !inventory.covers(location.node());
            Queue<Mover.Plan> plans = new ConcurrentLinkedQueue<>();
            work.inParallel(
                    page.stream()
                            .filter(stripe -> stripe.locations().stream().anyMatch(lost))
                            .toList(),
                    stripe -> {
                        Stripe found = stripe;
                        Map<Integer, NodeId> targets = new TreeMap<>();
                        for (Location copy : copies(work, inventory, nodes, stripe)) {
                            int index = copy.key().index();
                            Location recorded = stripe.location(index);
                            Stripe tried = found.with(
                                    index,
                                    new Stripe.Fragment(
                                            copy.node(),
                                            copy.key().placement(),
                                            stripe.fragments().get(index).hash(),
                                            true));
                            if (lost.test(recorded) && !targets.containsKey(index) && isGood(work, tried, index)) {
                                found = tried;
                                Optional<NodeId> target = mover.isUsable(recorded.node())
                                        ? Optional.of(recorded.node())
                                        : mover.spareFor(stripe, index, targets);
                                target.ifPresent(node -> targets.put(index, node));
                            }
                        }
                        plans.add(new Mover.Plan(stripe, found, targets));
                    });
            mover.carryOut(List.copyOf(plans));
        });
    }

    /** What the nodes say they hold of a stripe, under any placement. */
    private static List<Location> copies(Work work, Inventory inventory, Attendance nodes, Stripe stripe) {
        StripeId before = new StripeId(stripe.id().client(), stripe.id().counter() - 1);
        FragmentKey start = new FragmentKey(FragmentKey.FILE_SPACE, before, Redundancy.MAX_FRAGMENTS, 0);
        return nodes.reports().keySet().stream()
                .filter(inventory::covers)
                .flatMap(node -> work
                        .client
                        .members()
                        .node(node)
                        .list(start, KEYS_PER_STRIPE)
                        .exceptionally(silent -> List.of())
                        .join()
                        .stream()
                        .map(listed -> new Location(node, listed.key())))
                .filter(copy -> copy.key().stripe().equals(stripe.id())
                        && copy.key().index() < stripe.fragments().size())
                .toList();
    }

    private static boolean isGood(Work work, Stripe stripe, int index) {
        return Verdict.of(work.client, stripe, index, Range.ALL, Duration.ofSeconds(20))
                        .join()
                == Verdict.GOOD;
    }
}
