package awefs.leaderless;

import awefs.directory.Entry;
import awefs.directory.Location;
import awefs.directory.Pointer;
import awefs.directory.Register;
import awefs.directory.Stripe;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * One process's hold on its slot in one register. Its steps must not overlap, and it is spent once one has failed.
 *
 * <p>A process that crashes leaves its last write on a few nodes, where its successor may miss it and a scan find it
 * later. Two rules make all processes of a slot look like one:
 *
 * <ul>
 *   <li>A process uses a <em>generation</em> only once a quorum has its claim. Versions start with the generation, so
 *       they never repeat and they outrank all that predecessors left behind.
 *   <li>A state is published only once a quorum has it as the <em>intent</em>. The successor continues from the intent,
 *       so it never undoes a state that a scan may have seen.
 * </ul>
 *
 * <p>{@link SlotClaims} keeps both rules true when the predecessor has not crashed, but still runs on another machine.
 */
final class Slot {
    private static final long COUNTER_MASK = (1L << SlotClaims.COUNTER_BITS) - 1;

    private final Rows rows;
    private final SlotClaims claims;
    private final AtomicSnapshot snapshot;
    private final RegisterId register;
    private final int number;
    private long version;
    private SlotState state = SlotState.INITIAL;

    private Slot(Rows rows, SlotClaims claims, RegisterId register, int number, long generation) {
        this.rows = rows;
        this.claims = claims;
        this.snapshot = new AtomicSnapshot(rows);
        this.register = register;
        this.number = number;
        this.version = generation << SlotClaims.COUNTER_BITS;
    }

    /** Completes when the predecessor's last update has taken effect, or never can. */
    static CompletableFuture<Slot> takeOver(Rows rows, SlotClaims claims, RegisterId register, int number) {
        return claims.claim().thenCompose(won -> {
            SlotState inherited = won.intent()
                    .map(intent -> SlotFormat.decode(Seals.body(intent)))
                    .orElse(SlotState.INITIAL);
            Slot slot = new Slot(rows, claims, register, number, won.generation());
            return slot.publish(inherited).thenApply(published -> slot);
        });
    }

    SlotState state() {
        return state;
    }

    /** Whether so many of this generation's versions are used that it is time to claim the next. */
    boolean isWornOut() {
        return (version & COUNTER_MASK) > COUNTER_MASK / 2;
    }

    /** The paper's dir-Update. */
    CompletableFuture<Void> update(Entry entry, List<Stripe> added) {
        return snapshot.scan(register).thenCompose(view -> publish(state.next(entry, added, view)));
    }

    /**
     * Algorithm 1 after its update: scans, freezes and reserves. As in the paper, the next update publishes the result.
     * A successor that misses it does this step again, and retains at least what reads still need.
     *
     * @return the fragments that are no longer retained
     */
    CompletableFuture<List<Location>> retain() {
        return snapshot.scan(register).thenApply(scanned -> {
            Register vector = scanned.register();
            Entry entry = state.entry().retainFor(vector);
            boolean superseded = vector.current().ts().isAfter(entry.writePtr().ts());
            if (superseded && vector.entries().values().stream().noneMatch(Entry::isReading)) {
                // Every read from now on finds a later value.
                entry = entry.write(Pointer.NULL).retainFor(vector);
            }
            Set<Location> garbage = new LinkedHashSet<>(state.retained());
            state = state.with(entry);
            state.retained().forEach(garbage::remove);
            return List.copyOf(garbage);
        });
    }

    private CompletableFuture<Void> publish(SlotState next) {
        byte[] body = SlotFormat.encode(next);
        state = next;
        return claims.intend(version + 1, body).thenCompose(intended -> {
            version = intended;
            return rows.write(register, Row.PUBLISHED.of(number), intended, body);
        });
    }
}
