package awefs.directory;

import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Function;

/** The paper's vector {@code M} for one register. Only clients that matter to it have an entry. */
public record Register(SortedMap<ClientId, Entry> entries) {
    public static final Register EMPTY = new Register(new TreeMap<>());

    public Register {
        entries = Collections.unmodifiableSortedMap(new TreeMap<>(entries));
    }

    public Entry entry(ClientId client) {
        return entries.getOrDefault(client, Entry.EMPTY);
    }

    public Register with(ClientId client, Entry entry) {
        SortedMap<ClientId, Entry> changed = new TreeMap<>(entries);
        changed.put(client, entry);
        return new Register(changed);
    }

    /** The written value with the highest timestamp. */
    public Pointer current() {
        return highest(Entry::writePtr);
    }

    /** The paper's {@code highestread}: the value that an announced read takes. */
    public Pointer highestRead(ClientId reader, long index) {
        return highest(entry -> entry.readFrom(reader, index));
    }

    private Pointer highest(Function<Entry, Pointer> choice) {
        Pointer max = Pointer.NULL;
        for (Entry entry : entries.values()) {
            max = Pointer.later(max, choice.apply(entry));
        }
        return max;
    }

    /** Every stripe that some retained value uses. */
    public Set<StripeId> stripes() {
        Set<StripeId> stripes = new LinkedHashSet<>();
        for (Entry entry : entries.values()) {
            entry.pointers().forEach(pointer -> stripes.addAll(pointer.extents().stripes()));
        }
        return stripes;
    }

    /**
     * Drops all that no read can need: what was retained for reads that have ended, and values that were superseded
     * before the oldest read in progress was announced. At rest one value remains, or none if it is all holes.
     *
     * <p>This changes other clients' entries, so only a directory with atomic steps can do it.
     */
    Register collect() {
        Pointer current = current();
        Optional<Timestamp> oldestRead = entries.values().stream()
                .filter(Entry::isReading)
                .map(Entry::readFloor)
                .min(Comparator.naturalOrder());
        if (oldestRead.isEmpty() && current.extents().isEmpty()) {
            return EMPTY;
        }
        Timestamp floor = oldestRead.orElse(current.ts());
        SortedMap<ClientId, Entry> kept = new TreeMap<>();
        entries.forEach((client, entry) -> {
            Entry rest = entry.releaseEnded(this);
            if (floor.isAfter(rest.writePtr().ts())) {
                rest = rest.withWritePtr(Pointer.NULL);
            }
            if (!rest.equals(Entry.EMPTY)) {
                kept.put(client, rest);
            }
        });
        return new Register(kept);
    }
}
