package awefs.register;

import awefs.async.Futures;
import awefs.coding.Digest;
import awefs.coding.Range;
import awefs.coding.StripeLayout;
import awefs.directory.Stripe;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Looks for cells in the {@link FragmentCache} before it starts a {@link Download}, and offers the cache what that
 * brings.
 */
record CachedDownload(
        TransferContext context,
        Stripe stripe,
        StripeLayout layout,
        Set<Integer> wanted,
        Range cells,
        Retention retention) {
    /** Completes as {@link Download#start} does. */
    CompletableFuture<Map<Integer, byte[]>> start() {
        // Upkeep wants to know what the nodes have, and would push out what programs read.
        if (context.nodes().cache() == FragmentCache.NONE
                || retention == Retention.UNKNOWN
                || stripe.id().isBackupPart()) {
            return download(Map.of());
        }
        return Futures.chain(
                lookUp(wanted.stream()).thenCompose(this::withOthers),
                cached -> Futures.map(download(cached), all -> {
                    all.forEach((index, reply) -> {
                        if (!cached.containsKey(index)) {
                            context.nodes().cache().put(hashOf(index), layout, cells, reply);
                        }
                    });
                    return all;
                }));
    }

    private CompletableFuture<Map<Integer, byte[]>> download(Map<Integer, byte[]> verified) {
        return new Download(context, stripe, layout, wanted, cells, retention).start(verified);
    }

    /** An earlier read may have gone round a node, and left other fragments. */
    private CompletableFuture<Map<Integer, byte[]>> withOthers(Map<Integer, byte[]> found) {
        if (found.size() == wanted.size()) {
            return CompletableFuture.completedFuture(found);
        }
        return lookUp(IntStream.range(0, stripe.fragments().size()).boxed().filter(index -> !wanted.contains(index)))
                .thenApply(others -> {
                    others.putAll(found);
                    return others;
                });
    }

    private CompletableFuture<Map<Integer, byte[]>> lookUp(Stream<Integer> indexes) {
        Map<Integer, byte[]> found = new ConcurrentHashMap<>();
        return Futures.all(indexes.map(index -> context.nodes()
                                .cache()
                                .get(hashOf(index), layout.request(cells))
                                .thenAccept(reply -> reply.filter(bytes -> layout.answers(bytes, cells, hashOf(index)))
                                        .ifPresent(bytes -> found.put(index, bytes))))
                        .toList())
                .thenApply(all -> found);
    }

    private Digest hashOf(int index) {
        return stripe.fragments().get(index).hash();
    }
}
