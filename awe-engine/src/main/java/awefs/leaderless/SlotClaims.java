package awefs.leaderless;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.directory.ClientId;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListSet;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Decides which process owns a slot of one register, as one process sees it. The latest to claim it does, and to
 * everybody else the one before looks as if it had crashed.
 *
 * <p>A claim and an intent are each stored on a node and then read back from it. Two quorums share an honest node, so
 * either the new owner finds the old one's intent, or the old one finds the new claim and does not publish.
 */
final class SlotClaims {
    /** A version is a generation, followed by this many bits that count its states. */
    static final int COUNTER_BITS = 32;

    /** Only rivals, crashed claimants and changes of epoch cost an attempt. */
    private static final int MAX_ATTEMPTS = 8;

    /** A generation that is this process's alone, and the latest intent from before it. */
    record Won(long generation, Optional<SealedEntry> intent) {}

    private final Rows rows;
    private final RegisterId register;
    private final int slot;
    private final byte[] process;
    private final NavigableSet<Long> won = new ConcurrentSkipListSet<>();
    private final AtomicLong highestClaim = new AtomicLong();

    SlotClaims(Rows rows, RegisterId register, int slot, ClientId process) {
        this.rows = rows;
        this.register = register;
        this.slot = slot;
        this.process = process.toBytes();
    }

    /** Wins the next generation. It fails if another process has used the slot since this one first won it. */
    CompletableFuture<Won> claim() {
        return claim(1);
    }

    /**
     * A node keeps the first claim of a generation, so only one claimant finds its own on a quorum. That holds within
     * one epoch only, because the copy into the next may choose the loser's.
     */
    private CompletableFuture<Won> claim(int attempt) {
        requireWithinLimit(attempt);
        long epoch = rows.epoch();
        int row = Row.CLAIM.of(slot);
        return peek().thenCompose(found -> {
            long generation = highestClaim.get() + 1;
            return rows.writeAndLoad(register, row, generation, process, this::isOwnRow)
                    .thenCompose(replies -> {
                        replies.forEach(this::inspect);
                        if (rows.epoch() != epoch || !allHold(replies, row, generation, process)) {
                            return claim(attempt + 1);
                        }
                        won.add(generation);
                        return completedFuture(new Won(generation, latestIntent(replies)));
                    });
        });
    }

    /**
     * Writes an intent, and completes once every later owner is bound to find it.
     *
     * @return the version that it has, which is of a new generation if a later claim was in the way
     */
    CompletableFuture<Long> intend(long version, byte[] body) {
        return intend(version, body, 1);
    }

    /** A later claim alone proves no rival, since a process that crashed long ago may have left it on one node. */
    private CompletableFuture<Long> intend(long version, byte[] body, int attempt) {
        requireWithinLimit(attempt);
        int row = Row.INTENT.of(slot);
        return rows.writeAndLoad(register, row, version, body, this::isOwnRow).thenCompose(replies -> {
            replies.forEach(this::inspect);
            if (!allHold(replies, row, version, body)) {
                // Only a copy of this very process, as in a cloned virtual machine, writes in its generation.
                return failedFuture(new SlotTakenException(slot));
            }
            return highestClaim.get() <= version >>> COUNTER_BITS
                    ? completedFuture(version)
                    : claim().thenCompose(next -> intend((next.generation() << COUNTER_BITS) + 1, body, attempt + 1));
        });
    }

    /** Fails if another process had taken the slot over before this call. Until then it uploads and changes nothing. */
    CompletableFuture<Void> confirm() {
        return won.isEmpty() ? completedFuture(null) : peek();
    }

    private CompletableFuture<Void> peek() {
        return rows.peek(register, Epoch::serving, this::isOwnRow).thenAccept(this::inspect);
    }

    private boolean isOwnRow(int row) {
        return row == Row.CLAIM.of(slot) || row == Row.INTENT.of(slot);
    }

    /** Notes the highest claim, and throws if the intent is that of a successor. */
    private void inspect(Map<Integer, SealedEntry> found) {
        SealedEntry claim = found.get(Row.CLAIM.of(slot));
        if (claim != null) {
            highestClaim.accumulateAndGet(claim.version(), Math::max);
        }
        SealedEntry intent = found.get(Row.INTENT.of(slot));
        long generation = intent == null ? 0 : intent.version() >>> COUNTER_BITS;
        if (won.lower(generation) != null && !won.contains(generation)) {
            throw new SlotTakenException(slot);
        }
    }

    private static boolean allHold(List<Map<Integer, SealedEntry>> replies, int row, long version, byte[] body) {
        return replies.stream()
                .map(reply -> reply.get(row))
                .allMatch(kept -> kept != null && kept.version() == version && Arrays.equals(Seals.body(kept), body));
    }

    private Optional<SealedEntry> latestIntent(List<Map<Integer, SealedEntry>> replies) {
        return replies.stream()
                .map(Map::values)
                .flatMap(Collection::stream)
                .filter(entry -> entry.row() == Row.INTENT.of(slot))
                .max((one, other) -> Long.compare(one.version(), other.version()));
    }

    private void requireWithinLimit(int attempt) {
        if (attempt > MAX_ATTEMPTS) {
            throw new SlotTakenException(slot);
        }
    }
}
