package awefs.register;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.directory.NodeId;
import awefs.link.Flow;
import awefs.link.Link;
import java.time.Duration;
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
 *
 * <p>A node that lags only because the others got more of the link is waited for long before that, so a slow link
 * leaves nothing to repair.
 */
final class Stragglers {
    private record Straggler(NodeId node, CompletableFuture<Void> request, int sizeBytes) {}

    private static final Duration POLL = Duration.ofMillis(50);

    private final Scheduler scheduler;
    private final Flow uploads;
    private final long limitBytes;
    private final Set<Straggler> oldestFirst = new LinkedHashSet<>();
    private final Map<NodeId, Long> bytesByNode = new HashMap<>();
    private final Map<NodeId, Long> shares = new HashMap<>();
    private long bytes;

    Stragglers(Scheduler scheduler, Flow uploads, long limitBytes) {
        this.scheduler = scheduler;
        this.uploads = uploads;
        this.limitBytes = limitBytes;
    }

    /** Completes when the writer may go on. */
    CompletableFuture<Void> add(NodeId node, CompletableFuture<Void> request, int sizeBytes) {
        Straggler added = new Straggler(node, request, sizeBytes);
        List<Straggler> dropped = admit(added);
        request.whenComplete((done, failure) -> onEnded(added, failure == null));
        dropped.forEach(straggler -> Futures.cancel(straggler.request()));
        CompletableFuture<Void> room = new CompletableFuture<>();
        awaitRoom(added, room);
        return room;
    }

    private void awaitRoom(Straggler straggler, CompletableFuture<Void> room) {
        NodeId node = straggler.node();
        if (straggler.sizeBytes() > 2 * Link.SMALL_BYTES
                && bytesAheadOf(straggler) > Math.min(limitBytes / 4, 2 * uploads.windowBytes(node))
                && uploads.keepsUp(node)) {
            scheduler.after(POLL, () -> awaitRoom(straggler, room));
        } else {
            room.complete(null);
        }
    }

    private synchronized long bytesAheadOf(Straggler straggler) {
        return !oldestFirst.contains(straggler)
                ? 0
                : oldestFirst.stream()
                        .takeWhile(older -> !older.equals(straggler))
                        .filter(older -> older.node().equals(straggler.node()))
                        .mapToLong(Straggler::sizeBytes)
                        .sum();
    }

    /** Whether some are on their way to a node that keeps up. */
    boolean areMoving() {
        List<NodeId> nodes;
        synchronized (this) {
            nodes = oldestFirst.stream().map(Straggler::node).distinct().toList();
        }
        return nodes.stream().anyMatch(uploads::keepsUp);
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
