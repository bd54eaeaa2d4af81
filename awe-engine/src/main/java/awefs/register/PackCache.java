package awefs.register;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.coding.Range;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.link.Flow;
import java.time.Duration;
import java.util.Arrays;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/**
 * Fetches a whole pack once two reads in it lie close together, and serves the rest of its slices from memory. Files
 * that were written together share a pack, so this is read-ahead across the files of a directory.
 */
final class PackCache {
    private static final int MAX_PACKS = 256;
    private static final int MAX_BYTES = 16 << 20;

    /** Reads at random seldom come this close. */
    private static final int NEAR_BYTES = 32 << 10;

    /** A pack is kept for this long after its last read, and longer on a link that is slow to fetch it. */
    private static final long IDLE_NANOS = Duration.ofSeconds(1).toNanos();

    /** The last read of a pack, and all its bytes if they have been asked for. */
    private record Use(
            Range part,
            long atNanos,
            int heldBytes,
            @Nullable CompletableFuture<byte[]> whole) {}

    private final Scheduler clock;
    private final Flow downloads;
    private final BiFunction<Stripe, Range, CompletableFuture<byte[]>> fetch;

    /** The least recently used comes first. */
    private final Map<StripeId, Use> uses = new LinkedHashMap<>();

    private int heldBytes;

    PackCache(Scheduler clock, Flow downloads, BiFunction<Stripe, Range, CompletableFuture<byte[]>> fetch) {
        this.clock = clock;
        this.downloads = downloads;
        this.fetch = fetch;
    }

    CompletableFuture<byte[]> read(Stripe pack, Range part) {
        CompletableFuture<byte[]> fresh = new CompletableFuture<>();
        CompletableFuture<byte[]> whole = use(pack, part, fresh);
        if (whole == null) {
            return fetch.apply(pack, part);
        } else if (whole == fresh) {
            Futures.forward(fetch.apply(pack, Range.ALL), fresh);
        }
        return whole.thenApply(bytes -> Arrays.copyOfRange(bytes, part.start(), part.end()));
    }

    /** Gives the pack's bytes, or {@code fresh} if the caller is to fetch them, or null if that does not pay. */
    private synchronized @Nullable CompletableFuture<byte[]> use(
            Stripe pack, Range part, CompletableFuture<byte[]> fresh) {
        long nowNanos = clock.nanoTime();
        evict(nowNanos);
        Use last = uses.remove(pack.id());
        CompletableFuture<byte[]> whole = null;
        if (last != null) {
            heldBytes -= last.heldBytes();
            if (last.whole() != null) {
                whole = last.whole().isCompletedExceptionally() ? null : last.whole();
            } else if (areNeighbours(part, last.part())) {
                whole = fresh;
            }
        }
        Use now = new Use(part, nowNanos, whole == null ? 0 : pack.length(), whole);
        uses.put(pack.id(), now);
        heldBytes += now.heldBytes();
        return whole;
    }

    private static boolean areNeighbours(Range a, Range b) {
        return !a.equals(b) && Math.max(a.start() - b.end(), b.start() - a.end()) <= NEAR_BYTES;
    }

    private void evict(long nowNanos) {
        for (Iterator<Use> oldest = uses.values().iterator(); oldest.hasNext(); ) {
            Use use = oldest.next();
            if (isInUse(use, nowNanos) && uses.size() < MAX_PACKS && heldBytes < MAX_BYTES) {
                return;
            }
            heldBytes -= use.heldBytes();
            oldest.remove();
        }
    }

    private boolean isInUse(Use use, long nowNanos) {
        double fetchNanos = (double) downloads.latency().toNanos()
                + 1e9 * use.heldBytes() / Math.max(1, downloads.bytesPerSecond());
        return (double) (nowNanos - use.atNanos()) < IDLE_NANOS + 4 * fetchNanos
                || (use.whole() != null && !use.whole().isDone());
    }
}
