package awefs.leaderless;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.directory.ClientId;
import awefs.directory.Entry;
import awefs.directory.Register;
import awefs.directory.Snapshot;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import java.util.HashMap;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/**
 * The wait-free scan of an atomic snapshot object.
 *
 * <p>Two equal collects in a row show a state that existed between them. A slot that moves twice during a scan has run
 * a whole scan of its own within it, and that one is borrowed. So with {@code m} slots in use, a scan ends within
 * {@code m + 2} collects.
 */
final class AtomicSnapshot {
    private final Rows rows;

    AtomicSnapshot(Rows rows) {
        this.rows = rows;
    }

    /** The client that a slot is, whichever process holds it. */
    /** The low half stays free, so that {@link NamedRegisters#refresh} finds a timestamp between two writes. */
    static ClientId clientOf(int slot) {
        return new ClientId(slot + 1L, 0);
    }

    CompletableFuture<Snapshot> scan(RegisterId register) {
        return rows.read(register, Row.PUBLISHED::matches).thenCompose(entries -> {
            Collect first = Collect.of(entries);
            return collectAgain(register, first, first);
        });
    }

    private CompletableFuture<Snapshot> collectAgain(RegisterId register, Collect first, Collect last) {
        return rows.read(register, Row.PUBLISHED::matches).thenCompose(entries -> {
            Collect now = entries.equals(last.entries()) ? last : Collect.of(entries);
            if (now.slots().keySet().stream().allMatch(slot -> now.sequence(slot) == last.sequence(slot))) {
                return completedFuture(now.snapshot());
            }
            for (Map.Entry<Integer, SlotState> slot : now.slots().entrySet()) {
                SlotState state = slot.getValue();
                if (state.sequence() >= first.sequence(slot.getKey()) + 2) {
                    return completedFuture(new Snapshot(state.view(), state.stripes(), 0));
                }
            }
            return collectAgain(register, first, now);
        });
    }

    /** One atomic read of each slot, though not of all at one moment. */
    private record Collect(Map<Integer, SealedEntry> entries, Map<Integer, SlotState> slots) {
        static Collect of(Map<Integer, SealedEntry> entries) {
            Map<Integer, SlotState> slots = new TreeMap<>();
            entries.forEach((row, entry) -> slots.put(Row.slotOf(row), SlotFormat.decode(Seals.body(entry))));
            return new Collect(entries, slots);
        }

        long sequence(int slot) {
            return slots.getOrDefault(slot, SlotState.INITIAL).sequence();
        }

        Snapshot snapshot() {
            SortedMap<ClientId, Entry> vector = new TreeMap<>();
            Map<StripeId, Stripe> stripes = new HashMap<>();
            slots.forEach((slot, state) -> {
                vector.put(clientOf(slot), state.entry());
                stripes.putAll(state.stripes());
            });
            return new Snapshot(new Register(vector), stripes, 0);
        }
    }
}
