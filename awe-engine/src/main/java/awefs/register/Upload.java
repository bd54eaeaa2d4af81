package awefs.register;

import awefs.async.Futures;
import awefs.coding.Digest;
import awefs.coding.Redundancy;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.link.Transfer;
import awefs.link.TransferTimeoutException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The data half of Algorithm 1: sends each fragment to its node and waits for {@code t + k} acknowledgements. */
public final class Upload {
    /** What a request holds besides its fragment, so that tiny fragments are bounded in number too. */
    private static final int REQUEST_OVERHEAD_BYTES = 4 << 10;

    private final TransferContext context;
    private final Redundancy redundancy;
    private final int fragmentBytes;
    private final CompletableFuture<Upload> durable = new CompletableFuture<>();
    private final CompletableFuture<Stripe> settled = new CompletableFuture<>();

    private final Map<Integer, byte[]> unacknowledged = new HashMap<>();
    private final Map<Integer, CompletableFuture<Void>> inFlight = new TreeMap<>();
    private final Map<Integer, Transfer<Void>> transfers = new HashMap<>();
    private final int[] failures;
    private final Map<Integer, String> refusedAsFull = new TreeMap<>();
    private final Set<NodeId> failedNodes = new HashSet<>();
    private Stripe stripe;
    private long lastPlacement;
    private boolean decided;

    Upload(TransferContext context, Redundancy redundancy, Stripe stripe, byte[][] fragments) {
        this.context = context;
        this.redundancy = redundancy;
        this.stripe = stripe;
        this.failures = new int[fragments.length];
        this.lastPlacement = stripe.isStaged() ? 0 : stripe.fragments().get(0).placement();
        this.fragmentBytes = stripe.isStaged() ? 0 : fragments[0].length;
        for (int i = 0; i < fragments.length; i++) {
            unacknowledged.put(i, fragments[i]);
        }
    }

    /** A staged stripe has nothing to send. Its commit makes it durable. */
    static Upload ofStaged(TransferContext context, Redundancy redundancy, Stripe stripe) {
        Upload upload = new Upload(context, redundancy, stripe, new byte[0][]);
        upload.settled.complete(stripe);
        return upload;
    }

    /** The stripe's record, with the acknowledgements so far. */
    public synchronized Stripe stripe() {
        return stripe;
    }

    /** Completes with the final record once no fragment is on its way any more. */
    public CompletableFuture<Stripe> settled() {
        return settled;
    }

    /**
     * Completes when {@code t + k} nodes have acknowledged: at least {@code k} honest ones have it on disk. It then
     * waits for room among the {@link Stragglers}.
     */
    CompletableFuture<Upload> start() {
        context.watch(durable, context.tuning().timeout(), this::isMoving, this::giveUp);
        // Every fragment counts as on its way before any reply can settle the upload.
        List<Runnable> sends =
                IntStream.range(0, redundancy.n()).mapToObj(this::prepare).toList();
        sends.forEach(Runnable::run);
        return durable;
    }

    /** Whether enough fragments are on their way, however slowly. */
    private synchronized boolean isMoving() {
        return !decided
                && stripe.acknowledgements()
                                + transfers.entrySet().stream()
                                        .filter(sent -> failures[sent.getKey()] <= TransferContext.MAX_FAILURES
                                                && sent.getValue()
                                                        .hasProgressedWithin(
                                                                context.tuning().timeout()))
                                        .count()
                        >= redundancy.writeQuorum();
    }

    /** Registers a request under the lock, and returns the step that sends it outside the lock. */
    private synchronized Runnable prepare(int index) {
        byte[] fragment = unacknowledged.get(index);
        if (fragment == null) {
            return () -> {};
        }
        Location location = stripe.location(index);
        CompletableFuture<Void> attempt = new CompletableFuture<>();
        inFlight.put(index, attempt);
        attempt.whenComplete((done, failure) -> onReply(index, failure));
        return () -> {
            Transfer<Void> write = context.nodes().write(location, fragment);
            synchronized (this) {
                if (inFlight.get(index) == attempt) {
                    transfers.put(index, write);
                }
            }
            Futures.forward(write.result(), attempt);
            attempt.whenComplete((done, failure) -> Futures.cancel(write.result()));
        };
    }

    private void onReply(int index, @Nullable Throwable failure) {
        Runnable next;
        Stripe last;
        synchronized (this) {
            inFlight.remove(index);
            transfers.remove(index);
            next = failure == null ? onAcknowledged(index) : onFailed(index, Futures.cause(failure));
            last = decided && inFlight.isEmpty() ? stripe : null;
        }
        next.run();
        if (last != null) {
            settled.complete(last);
        }
    }

    private Runnable onAcknowledged(int index) {
        stripe = stripe.with(index, stripe.fragments().get(index).withAcknowledged(true));
        unacknowledged.remove(index);
        refusedAsFull.remove(index);
        if (decided || stripe.acknowledgements() < redundancy.writeQuorum()) {
            return () -> {};
        }
        Stripe placed = stripe;
        Map<Integer, CompletableFuture<Void>> stragglers = decide();
        return () -> {
            List<CompletableFuture<Void>> room = new ArrayList<>();
            stragglers.forEach((late, write) -> room.add(context.stragglers()
                    .add(placed.location(late).node(), write, fragmentBytes + REQUEST_OVERHEAD_BYTES)));
            Futures.all(room).thenRun(() -> durable.complete(this));
        };
    }

    private Runnable onFailed(int index, Throwable failure) {
        NodeId node = stripe.fragments().get(index).node();
        if (failure instanceof NoSpaceException) {
            context.health().noteFull(node);
        } else {
            context.health().penalise(node, Duration.ZERO);
        }
        if (decided) {
            return () -> {};
        }
        failedNodes.add(node);
        failures[index] += failure instanceof TransferTimeoutException ? TransferContext.MAX_FAILURES + 1 : 1;
        if (moveToSpareNode(index)) {
            refusedAsFull.remove(index);
            failures[index] = 0;
            return prepare(index);
        }
        if (failure instanceof NoSpaceException) {
            refusedAsFull.put(index, String.valueOf(failure.getMessage()));
        }
        if (refusedAsFull.size() > redundancy.t()) {
            return fail(new NoSpaceException("too many data nodes are full (%s); delete files or add a node"
                    .formatted(String.join("; ", refusedAsFull.values()))));
        }
        return () -> context.scheduler()
                .after(context.tuning().retryAfter(), () -> prepare(index).run());
    }

    /** With more than {@code n} nodes, one that has not failed yet takes the fragment. */
    private boolean moveToSpareNode(int index) {
        List<NodeId> others =
                new ArrayList<>(stripe.locations().stream().map(Location::node).toList());
        others.remove(index);
        List<NodeId> spare = context.nodes().placement().choose(stripe.id(), 1, others, failedNodes::contains);
        if (spare.isEmpty() || failedNodes.contains(spare.get(0))) {
            return false;
        }
        Digest hash = stripe.fragments().get(index).hash();
        stripe = stripe.with(index, new Stripe.Fragment(spare.get(0), ++lastPlacement, hash, false));
        return true;
    }

    private void giveUp() {
        Runnable next;
        synchronized (this) {
            List<NodeId> silent = stripe.fragments().stream()
                    .filter(fragment -> !fragment.acknowledged())
                    .map(Stripe.Fragment::node)
                    .sorted()
                    .toList();
            String message = "a write needs %d data nodes, but %s did not acknowledge it within %d s"
                    .formatted(
                            redundancy.writeQuorum(),
                            silent,
                            context.tuning().timeout().toSeconds());
            next = decided ? () -> {} : fail(new UnavailableException(message));
        }
        next.run();
    }

    private Runnable fail(RuntimeException failure) {
        Collection<CompletableFuture<Void>> abandoned = decide().values();
        return () -> {
            abandoned.forEach(Futures::cancel);
            settled.complete(stripe());
            durable.completeExceptionally(failure);
        };
    }

    /** Stops retrying, and returns the requests that are still on their way. */
    private Map<Integer, CompletableFuture<Void>> decide() {
        decided = true;
        unacknowledged.clear();
        return new TreeMap<>(inFlight);
    }
}
