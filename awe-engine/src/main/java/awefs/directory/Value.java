package awefs.directory;

import static java.util.Objects.requireNonNull;

import java.util.HashMap;
import java.util.Map;

/** A pointer together with the records of its stripes: all that a reader needs to fetch the bytes. */
public record Value(Pointer pointer, Map<StripeId, Stripe> stripes) {
    public static final Value EMPTY = new Value(Pointer.NULL, Map.of());

    /** Keeps only the records that the pointer uses. */
    public Value {
        Map<StripeId, Stripe> used = new HashMap<>();
        for (StripeId id : pointer.extents().stripes()) {
            used.put(id, requireNonNull(stripes.get(id), "a pointer uses a stripe that has no record"));
        }
        stripes = Map.copyOf(used);
    }

    public Stripe stripe(Extent extent) {
        return requireNonNull(stripes.get(extent.stripe()));
    }

    public Value withLength(int length) {
        return length == pointer.length() ? this : new Value(pointer.withLength(length), stripes);
    }
}
