package awefs.leaderless;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.coding.VolumeKey;
import awefs.directory.NodeId;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.LongFunction;

/** Starts the leaderless directory, moves it to other nodes, and repairs a node's entries. Each may be run again. */
public final class DirectoryUpkeep {
    private static final int PAGE_REGISTERS = 64;

    private final Function<NodeId, DirectoryNode> nodes;
    private final Scheduler scheduler;
    private final Tuning tuning;
    private final Seals seals;

    public DirectoryUpkeep(Function<NodeId, DirectoryNode> nodes, Scheduler scheduler, Tuning tuning, VolumeKey key) {
        this.nodes = nodes;
        this.scheduler = scheduler;
        this.tuning = tuning;
        this.seals = new Seals(key);
    }

    /**
     * Opens the first epoch, before any client has used it. Later it would open wiped nodes that have not been filled.
     *
     * @return the nodes that were left out, as for {@link #change}
     */
    public CompletableFuture<List<NodeId>> format(Membership first) {
        if (first.epoch() != Epoch.FIRST) {
            throw new IllegalArgumentException("a directory starts in epoch 1, not " + first.epoch());
        }
        return new Newcomers(first).open();
    }

    /**
     * Seals {@code from}, copies it, and opens {@code to}. Clients wait from the seal until they learn of {@code to}.
     * The caller must first have fixed {@code to} as the only successor. It repeats this until it succeeds, and only
     * then tells clients. A successor that no client was told of may be given up for one with a higher epoch.
     *
     * <p>A wiped node rejoins this way too, with the same nodes in a new epoch. Filling it within the epoch could miss
     * a write that it acknowledged before the wipe and that has yet to reach the others.
     *
     * @return the nodes that could not be filled; they serve no client until the next change
     */
    public CompletableFuture<List<NodeId>> change(Membership from, Membership to) {
        if (to.epoch() <= from.epoch()) {
            throw new IllegalArgumentException("epoch %d cannot follow epoch %d".formatted(to.epoch(), from.epoch()));
        }
        Quorums old = quorums(from);
        Newcomers newcomers = new Newcomers(to);
        Rows rows = new Rows(old, seals);
        Copy copy = new Copy(
                rows,
                Epoch::afterSeal,
                (register, entries) ->
                        newcomers.tell(node -> node.fill(register, rows.sealedFor(to, register, entries))));
        return old.ask(DirectoryNode::seal)
                .thenCompose(stopped -> newcomers.tell(node -> node.seal(to.epoch() - 1)))
                .thenCompose(prepared -> copy.after(RegisterId.START))
                .thenCompose(copied -> newcomers.open());
    }

    /** Brings a serving node the entries that it missed while it was away. Completes with the number of registers. */
    public CompletableFuture<Long> repair(Membership members, NodeId node) {
        Copy copy = new Copy(
                new Rows(quorums(members), seals),
                Epoch::serving,
                (register, entries) -> nodes.apply(node).store(members.epoch(), register, entries));
        return copy.after(RegisterId.START);
    }

    private Quorums quorums(Membership members) {
        return new Quorums(nodes, () -> members, scheduler, tuning);
    }

    /** Hands the highest authentic entries of every register to {@code target}, a page at a time. */
    private record Copy(
            Rows source,
            LongFunction<Epoch> state,
            BiFunction<RegisterId, List<SealedEntry>, CompletableFuture<Void>> target) {
        CompletableFuture<Long> after(RegisterId last) {
            return source.list(state, last, PAGE_REGISTERS).thenCompose(page -> {
                if (page.isEmpty()) {
                    return completedFuture(0L);
                }
                return Futures.all(page.stream().map(this::copy).toList())
                        .thenCompose(copied -> after(page.get(page.size() - 1)))
                        .thenApply(rest -> rest + page.size());
            });
        }

        private CompletableFuture<Void> copy(RegisterId register) {
            return source.peek(register, state, row -> true)
                    .thenCompose(entries -> target.apply(register, List.copyOf(entries.values())));
        }
    }

    /** The nodes of a new epoch. One that misses any step is never opened. */
    private final class Newcomers {
        private final Membership members;
        private final Set<NodeId> leftOut = ConcurrentHashMap.newKeySet();

        Newcomers(Membership members) {
            this.members = members;
        }

        CompletableFuture<Void> tell(Function<DirectoryNode, CompletableFuture<Void>> request) {
            List<CompletableFuture<Void>> requests = members.nodes().stream()
                    .filter(node -> !leftOut.contains(node))
                    .map(node -> request.apply(nodes.apply(node)).exceptionally(failure -> {
                        leftOut.add(node);
                        return null;
                    }))
                    .toList();
            return Futures.all(requests).thenRun(this::requireEnough);
        }

        CompletableFuture<List<NodeId>> open() {
            return tell(node -> node.open(members.epoch())).thenApply(opened -> List.copyOf(new TreeSet<>(leftOut)));
        }

        private void requireEnough() {
            if (leftOut.size() > members.t()) {
                throw new UnavailableException(
                        "epoch %d of the directory can start without %d nodes, but %s failed; start them and retry"
                                .formatted(members.epoch(), members.t(), new TreeSet<>(leftOut)));
            }
        }
    }
}
