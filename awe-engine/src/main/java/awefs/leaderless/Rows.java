package awefs.leaderless;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.register.UnavailableException;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntPredicate;
import java.util.function.LongFunction;

/**
 * Makes reliable rows out of lying nodes. A node cannot forge an entry and any two quorums share an honest node, so the
 * highest authentic version in a quorum is at least the last that was written to one.
 */
final class Rows {
    private final Quorums quorums;
    private final Seals seals;

    Rows(Quorums quorums, Seals seals) {
        this.quorums = quorums;
        this.seals = seals;
    }

    /** Completes when a quorum has this version, or a higher one, on disk. */
    CompletableFuture<Void> write(RegisterId register, int row, long version, byte[] body) {
        return store(register, List.of(seals.seal(register, row, version, body)));
    }

    /**
     * Stores an entry on each node and then reads that node's wanted rows. Completes with the replies of a quorum, each
     * of which has this version of the row or a higher one. A node that shows neither has lied, and does not count.
     */
    CompletableFuture<List<Map<Integer, SealedEntry>>> writeAndLoad(
            RegisterId register, int row, long version, byte[] body, IntPredicate wanted) {
        List<SealedEntry> written = List.of(seals.seal(register, row, version, body));
        return quorums.askMembers((node, asked) -> node.store(
                        asked.epoch(), register, sealedFor(asked, register, written))
                .thenCompose(stored -> node.load(Epoch.serving(asked.epoch()), register))
                .thenApply(entries -> {
                    Map<Integer, SealedEntry> found = highest(register, List.of(current(asked, entries)), wanted);
                    SealedEntry kept = found.get(row);
                    if (kept == null || kept.version() < version) {
                        throw new UnavailableException("a node did not keep an entry that it acknowledged");
                    }
                    return found;
                }));
    }

    long epoch() {
        return quorums.epoch();
    }

    /** The highest entries, by row. A later read may miss one that was only half written. */
    CompletableFuture<Map<Integer, SealedEntry>> peek(
            RegisterId register, LongFunction<Epoch> state, IntPredicate wanted) {
        return load(register, state).thenApply(replies -> highest(register, replies, wanted));
    }

    /** An atomic read of each wanted row: what it returns is written back, so no later read returns less. */
    CompletableFuture<Map<Integer, SealedEntry>> read(RegisterId register, IntPredicate wanted) {
        return load(register, Epoch::serving).thenCompose(replies -> {
            Map<Integer, SealedEntry> highest = highest(register, replies, wanted);
            List<SealedEntry> halfWritten = highest.values().stream()
                    .filter(entry -> !replies.stream().allMatch(reply -> reply.contains(entry)))
                    .toList();
            return halfWritten.isEmpty()
                    ? completedFuture(highest)
                    : store(register, halfWritten).thenApply(stored -> highest);
        });
    }

    /** The next registers in order, with none left out that a quorum holds. An empty page is the last. */
    CompletableFuture<List<RegisterId>> list(LongFunction<Epoch> state, RegisterId after, int limit) {
        return quorums.ask((node, epoch) -> node.list(state.apply(epoch), after, limit))
                .thenApply(pages -> pages.stream()
                        .flatMap(List::stream)
                        .filter(register -> register.compareTo(after) > 0)
                        .distinct()
                        .filter(seals::isAuthentic)
                        .sorted()
                        .limit(limit)
                        .toList());
    }

    private CompletableFuture<List<List<SealedEntry>>> load(RegisterId register, LongFunction<Epoch> state) {
        return quorums.askMembers((node, asked) ->
                node.load(state.apply(asked.epoch()), register).thenApply(entries -> current(asked, entries)));
    }

    /** Entries under an earlier key than the epoch's do not count in it. */
    private static List<SealedEntry> current(Membership asked, List<SealedEntry> entries) {
        return entries.stream()
                .filter(entry -> entry.keyGeneration() >= asked.keyGeneration())
                .toList();
    }

    /** The entries under the key of an epoch. */
    List<SealedEntry> sealedFor(Membership members, RegisterId register, List<SealedEntry> entries) {
        return entries.stream()
                .map(entry -> seals.reseal(register, entry, members.keyGeneration()))
                .toList();
    }

    /** The epoch may change while this waits, and the key with it. */
    private CompletableFuture<Void> store(RegisterId register, List<SealedEntry> entries) {
        return quorums.askMembers(
                        (node, asked) -> node.store(asked.epoch(), register, sealedFor(asked, register, entries)))
                .thenApply(acknowledged -> null);
    }

    private Map<Integer, SealedEntry> highest(
            RegisterId register, List<List<SealedEntry>> replies, IntPredicate wanted) {
        Map<Integer, SealedEntry> highest = new TreeMap<>();
        for (List<SealedEntry> reply : replies) {
            for (SealedEntry entry : reply) {
                SealedEntry best = highest.get(entry.row());
                boolean higher = best == null || entry.version() > best.version();
                if (higher && wanted.test(entry.row()) && seals.isAuthentic(register, entry)) {
                    highest.put(entry.row(), entry);
                }
            }
        }
        return highest;
    }
}
