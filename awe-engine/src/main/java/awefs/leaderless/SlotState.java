package awefs.leaderless;

import static java.util.Objects.requireNonNull;

import awefs.directory.ClientId;
import awefs.directory.Entry;
import awefs.directory.Location;
import awefs.directory.Pointer;
import awefs.directory.Register;
import awefs.directory.Snapshot;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Timestamp;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.UnaryOperator;

/**
 * What a slot publishes for one register.
 *
 * @param sequence counts the slot's updates, across all its processes
 * @param view a scan that began after the update before this one was published, for slower scans to borrow
 * @param stripes the records of all stripes that {@code entry} and {@code view} use
 */
record SlotState(long sequence, Entry entry, Register view, Map<StripeId, Stripe> stripes) {
    static final SlotState INITIAL = new SlotState(0, Entry.EMPTY, Register.EMPTY, Map.of());

    /** Keeps only the records in use. */
    SlotState {
        Set<StripeId> used = new HashSet<>(view.stripes());
        entry.pointers().forEach(pointer -> used.addAll(pointer.extents().stripes()));
        stripes = new TreeMap<>(stripes);
        stripes.keySet().retainAll(used);
    }

    SlotState next(Entry updated, List<Stripe> added, Snapshot scanned) {
        Map<StripeId, Stripe> records = new HashMap<>(stripes);
        records.putAll(scanned.stripes());
        added.forEach(stripe -> records.put(stripe.id(), stripe));
        return new SlotState(sequence + 1, updated, trimmed(scanned.register()), records);
    }

    SlotState with(Entry changed) {
        return new SlotState(sequence, changed, view, stripes);
    }

    /** The fragments that this slot keeps alive. */
    List<Location> retained() {
        return entry.pointers()
                .flatMap(pointer -> pointer.extents().stripes().stream())
                .distinct()
                .flatMap(id -> requireNonNull(stripes.get(id)).locations().stream())
                .toList();
    }

    /**
     * Blanks the values that nobody who borrows a view can choose. That leaves the current one and one for each read in
     * progress, where the whole vector has up to two for each pair of slots.
     */
    private static Register trimmed(Register scanned) {
        Set<Timestamp> chosen = new HashSet<>(Set.of(scanned.current().ts()));
        scanned.entries().forEach((reader, entry) -> {
            if (entry.isReading()) {
                chosen.add(scanned.highestRead(reader, entry.readIndex()).ts());
            }
        });
        UnaryOperator<Pointer> trim = pointer -> chosen.contains(pointer.ts()) ? pointer : Pointer.NULL;
        SortedMap<ClientId, Entry> entries = new TreeMap<>();
        scanned.entries().forEach((client, entry) -> {
            SortedMap<ClientId, Entry.Retained> retained = new TreeMap<>(entry.retained());
            retained.replaceAll((reader, kept) ->
                    new Entry.Retained(kept.frozenIndex(), trim.apply(kept.frozenPtr()), Pointer.NULL));
            Pointer writePtr = trim.apply(entry.writePtr());
            entries.put(client, new Entry(writePtr, Pointer.NULL, retained, entry.readIndex(), entry.readFloor()));
        });
        return new Register(entries);
    }
}
