package awefs.leaderless;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.register.DataNode;
import awefs.register.DataNodes;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;
import java.util.function.Supplier;

/**
 * Frees the fragments in one slot's key space that it does not need: what a crashed process uploaded and never
 * published, and what a lost or overtaken free left behind. A node's listing only ever decides what that node drops.
 *
 * <p>A listing may show the uploads of a process that has taken the slot over meanwhile. That process took over before
 * it uploaded, so the sweep confirms after each listing that the slot is still its own, and only then frees.
 */
final class Sweep {
    private static final int PAGE_KEYS = 1024;

    /** A lying node can list for ever. What an honest one has beyond this is left to the next sweep. */
    private static final int MAX_PAGES = 16;

    private final DataNodes nodes;
    private final long space;
    private final Predicate<Location> needed;
    private final Supplier<CompletableFuture<Void>> confirmOwner;

    Sweep(DataNodes nodes, long space, Predicate<Location> needed, Supplier<CompletableFuture<Void>> confirmOwner) {
        this.nodes = nodes;
        this.space = space;
        this.needed = needed;
        this.confirmOwner = confirmOwner;
    }

    /** Completes when it has ended, however it did, on all nodes but {@code stragglers}. */
    CompletableFuture<Void> run(int stragglers) {
        List<NodeId> all = nodes.placement().nodes();
        AtomicInteger awaited = new AtomicInteger(all.size() - stragglers);
        CompletableFuture<Void> result = awaited.get() > 0 ? new CompletableFuture<>() : completedFuture(null);
        for (NodeId node : all) {
            sweep(node, FragmentKey.startOf(space), MAX_PAGES).whenComplete((done, failure) -> {
                if (awaited.decrementAndGet() == 0) {
                    result.complete(null);
                }
            });
        }
        return result;
    }

    private CompletableFuture<Void> sweep(NodeId id, FragmentKey after, int pagesLeft) {
        DataNode node = nodes.node(id);
        return node.list(after, PAGE_KEYS).thenCompose(page -> {
            List<FragmentKey> keys = page.stream()
                    .map(DataNode.Listed::key)
                    .filter(key -> key.space() == space && key.compareTo(after) > 0)
                    .toList();
            List<FragmentKey> garbage = keys.stream()
                    .filter(key -> !needed.test(new Location(id, key)))
                    .toList();
            CompletableFuture<Void> freed = garbage.isEmpty()
                    ? completedFuture(null)
                    : confirmOwner.get().thenCompose(owned -> node.free(garbage));
            return keys.isEmpty() || pagesLeft == 1
                    ? freed
                    : freed.thenCompose(done -> sweep(id, Collections.max(keys), pagesLeft - 1));
        });
    }
}
