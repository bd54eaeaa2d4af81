package awefs.directory;

import static java.util.Objects.requireNonNull;

import java.util.HashMap;
import java.util.Map;

/** A pointer together with the records of its stripes and their packs: all that a reader needs to fetch the bytes. */
public record Value(Pointer pointer, Map<StripeId, Stripe> stripes) {
    public static final Value EMPTY = new Value(Pointer.NULL, Map.of());

    /** Keeps only the records that the pointer uses. */
    public Value {
        Map<StripeId, Stripe> used = new HashMap<>();
        for (StripeId id : pointer.extents().stripes()) {
            Stripe stripe = requireNonNull(stripes.get(id), "a pointer uses a stripe that has no record");
            used.put(id, stripe);
            if (stripe.slice() instanceof Slice.Packed packed) {
                used.put(packed.pack(), requireNonNull(stripes.get(packed.pack()), "a pack has no record"));
            }
        }
        stripes = Map.copyOf(used);
    }

    public Stripe stripe(Extent extent) {
        return requireNonNull(stripes.get(extent.stripe()));
    }

    /** The stripe whose fragments hold the bytes of one of its stripes: that itself, or its pack. */
    public Stripe carrier(Stripe stripe) {
        return stripe.slice() instanceof Slice.Packed packed ? requireNonNull(stripes.get(packed.pack())) : stripe;
    }

    /** All the bytes of one stripe that has fragments. */
    public static Value of(Stripe stripe) {
        return new Value(
                new Pointer(Timestamp.ZERO, stripe.length(), Extents.of(Extent.of(stripe, 0))),
                Map.of(stripe.id(), stripe));
    }

    public Value withLength(int length) {
        return length == pointer.length() ? this : new Value(pointer.withLength(length), stripes);
    }
}
