package awefs.register;

import awefs.directory.NodeId;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * Requests still on their way after their write completed. Past a memory bound the oldest are left to repair.
 *
 * <p>Each node has a share of the bound, which halves with each request that overruns it and grows as the node catches
 * up. So a pause that fits in half the bound loses nothing, and a node that never keeps up holds almost no memory.
 */
final class Stragglers {
    private record Straggler(NodeId node, CompletableFuture<Void> request, int sizeBytes) {}

    private final long limitBytes;
    private final Set<Straggler> oldestFirst = new LinkedHashSet<>();
    private final Map<NodeId, Long> bytesByNode = new HashMap<>();
    private final Map<NodeId, Long> shares = new HashMap<>();
    private long bytes;

    Stragglers(long limitBytes) {
        this.limitBytes = limitBytes;
    }

    void add(NodeId node, CompletableFuture<Void> request, int sizeBytes) {
        Straggler added = new Straggler(node, request, sizeBytes);
        List<Straggler> dropped = admit(added);
        request.whenComplete((done, failure) -> onEnded(added, failure == null));
        dropped.forEach(straggler -> Futures.cancel(straggler.request()));
    }

    /** Returns those that have to make room. */
    private synchronized List<Straggler> admit(Straggler added) {
        NodeId node = added.node();
        List<Straggler> dropped = new ArrayList<>();
        long excess = bytesByNode.merge(node, (long) added.sizeBytes(), Long::sum) - share(node);
        if (excess > 0) {
            for (Iterator<Straggler> older = oldestFirst.iterator(); excess > 0 && older.hasNext(); ) {
                Straggler next = older.next();
                if (next.node().equals(node)) {
                    dropped.add(next);
                    excess -= next.sizeBytes();
                }
            }
            dropped.forEach(this::remove);
            shares.put(node, Math.max(limitBytes / 32, share(node) / 2));
        }
        oldestFirst.add(added);
        bytes += added.sizeBytes();
        while (bytes > limitBytes) {
            Straggler oldest = oldestFirst.iterator().next();
            remove(oldest);
            dropped.add(oldest);
        }
        return dropped;
    }

    private long share(NodeId node) {
        return shares.getOrDefault(node, limitBytes / 2);
    }

    private synchronized void onEnded(Straggler straggler, boolean answered) {
        if (remove(straggler) && answered) {
            shares.put(straggler.node(), Math.min(limitBytes / 2, share(straggler.node()) + straggler.sizeBytes()));
        }
    }

    /** Completes when those that are on their way now have ended. */
    synchronized CompletableFuture<Void> drained() {
        return Futures.ended(CompletableFuture.allOf(
                oldestFirst.stream().map(Straggler::request).toArray(CompletableFuture<?>[]::new)));
    }

    private boolean remove(Straggler straggler) {
        boolean held = oldestFirst.remove(straggler);
        if (held) {
            bytes -= straggler.sizeBytes();
            bytesByNode.merge(straggler.node(), (long) -straggler.sizeBytes(), Long::sum);
        }
        return held;
    }
}
