package awefs.leaderless;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.async.KeyedQueue;
import awefs.async.Scheduler;
import awefs.coding.VolumeKey;
import awefs.directory.ClientId;
import awefs.directory.Directory;
import awefs.directory.Entry;
import awefs.directory.Location;
import awefs.directory.Pointer;
import awefs.directory.Snapshot;
import awefs.directory.Stripe;
import awefs.directory.Timestamp;
import awefs.register.Tuning;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;

/**
 * The leaderless directory, as the process that holds one slot uses it. Once another process has taken the slot of a
 * register over, this one's updates and announced reads of that register fail with a {@link SlotTakenException}.
 */
public final class LeaderlessDirectory implements Directory<RegisterId> {
    public static final int MAX_SLOTS = 64;

    private final int slot;
    private final ClientId process;
    private final Seals seals;
    private final Rows rows;
    private final AtomicSnapshot snapshot;
    private final KeyedQueue<RegisterId> steps = new KeyedQueue<>();
    private final Map<RegisterId, SlotClaims> claims = new ConcurrentHashMap<>();
    private final Map<RegisterId, Slot> held = new ConcurrentHashMap<>();
    private final Map<RegisterId, Long> readsInProgress = new ConcurrentHashMap<>();
    private final Map<Object, CompletableFuture<?>> unfinished = new ConcurrentHashMap<>();

    /** Takes a new random id as {@code process}, which tells its claims from those of a rival. */
    public LeaderlessDirectory(
            DirectoryNodes nodes, Scheduler scheduler, Tuning tuning, VolumeKey key, int slot, ClientId process) {
        if (slot < 0 || slot >= MAX_SLOTS) {
            throw new IllegalArgumentException(
                    "there is no client slot %d; use one from 0 to %d".formatted(slot, MAX_SLOTS - 1));
        }
        this.slot = slot;
        this.process = process;
        this.seals = new Seals(key);
        this.rows = new Rows(new Quorums(nodes::node, nodes::membership, scheduler, tuning), seals);
        this.snapshot = new AtomicSnapshot(rows);
    }

    /** The registers after {@code after}, in order. An empty page is the last. */
    public CompletableFuture<List<RegisterId>> list(RegisterId after, int limit) {
        return rows.list(Epoch::serving, after, limit);
    }

    public RegisterId register(String name) {
        return seals.register(name);
    }

    /** The key space of this slot's fragments for a register. Nobody else writes or frees in it. */
    public long space(RegisterId register) {
        return seals.space(register, slot);
    }

    @Override
    public ClientId client() {
        return AtomicSnapshot.clientOf(slot);
    }

    /** A successor ends this process's announced read, and a scan after that may lack the value kept for the read. */
    @Override
    public CompletableFuture<Snapshot> scan(RegisterId register) {
        return readsInProgress.containsKey(register)
                ? snapshot.scan(register)
                        .thenCompose(scanned -> confirm(register).thenApply(owned -> scanned))
                : snapshot.scan(register);
    }

    /** Fails if another process had taken the slot over from this one before the call. */
    CompletableFuture<Void> confirm(RegisterId register) {
        SlotClaims own = claims.get(register);
        return own == null ? completedFuture(null) : own.confirm();
    }

    /** An index above all that this slot ever announced: each was at most the number of the update that did so. */
    public CompletableFuture<Long> nextReadIndex(RegisterId register) {
        return step(register, own -> completedFuture(own.state().sequence() + 1));
    }

    @Override
    public CompletableFuture<List<Location>> announce(RegisterId register, long readIndex) {
        readsInProgress.put(register, readIndex);
        return step(register, own -> own.update(own.state().entry().announce(readIndex, Timestamp.ZERO), List.of()))
                .thenApply(updated -> List.of());
    }

    /** Frees nothing: only a value's writer may, and it learns of this at its next write or {@link #release}. */
    @Override
    public CompletableFuture<List<Location>> finish(RegisterId register, long readIndex) {
        readsInProgress.remove(register, readIndex);
        return step(
                        register,
                        own -> own.state().entry().readIndex() == readIndex ? endRead(own) : completedFuture(null))
                .thenApply(updated -> List.of());
    }

    /**
     * The directory half of Algorithm 1: update, scan, freeze and reserve.
     *
     * @param writePtr with a timestamp from a scan that followed {@link #retained} or this slot's last write
     * @return the fragments to free
     */
    public CompletableFuture<List<Location>> write(RegisterId register, Pointer writePtr, List<Stripe> stripes) {
        return step(
                register,
                own -> own.update(own.state().entry().write(writePtr), stripes).thenCompose(updated -> own.retain()));
    }

    /** Lets go of what was kept for reads that have ended, and of a superseded value. Returns the fragments to free. */
    public CompletableFuture<List<Location>> release(RegisterId register) {
        return step(register, Slot::retain);
    }

    /**
     * This slot's fragments that a read may need. No earlier write, of any process, can still bring others into use.
     */
    public CompletableFuture<List<Location>> retained(RegisterId register) {
        return step(register, own -> completedFuture(own.state().retained()));
    }

    /** Completes when the updates that are under way now have ended. */
    public CompletableFuture<Void> drained() {
        return Futures.ended(CompletableFuture.allOf(unfinished.values().toArray(CompletableFuture<?>[]::new)));
    }

    /** A step that fails may be half done, just as after a crash, so the next one takes the slot over afresh. */
    private <T> CompletableFuture<T> step(RegisterId register, Function<Slot, CompletableFuture<T>> step) {
        CompletableFuture<T> result = steps.submit(register, () -> {
            Slot known = held.remove(register);
            CompletableFuture<Slot> ready =
                    known == null || known.isWornOut() ? takeOver(register) : completedFuture(known);
            return ready.thenCompose(own -> step.apply(own).thenApply(value -> {
                held.put(register, own);
                return value;
            }));
        });
        Object ticket = new Object();
        unfinished.put(ticket, result);
        result.whenComplete((value, failure) -> unfinished.remove(ticket));
        return result;
    }

    /** Finishes what the predecessor may have left: its read, and the freezing and reserving after its write. */
    private CompletableFuture<Slot> takeOver(RegisterId register) {
        SlotClaims claimed = claims.computeIfAbsent(register, first -> new SlotClaims(rows, register, slot, process));
        return Slot.takeOver(rows, claimed, register, slot).thenCompose(own -> {
            Entry entry = own.state().entry();
            boolean abandoned =
                    entry.isReading() && entry.readIndex() != readsInProgress.getOrDefault(register, Entry.NOT_READING);
            CompletableFuture<Void> readEnded = abandoned ? endRead(own) : completedFuture(null);
            return readEnded.thenCompose(ended -> own.retain()).thenApply(leftToTheSweep -> own);
        });
    }

    private static CompletableFuture<Void> endRead(Slot own) {
        return own.update(own.state().entry().finishRead(), List.of());
    }
}
