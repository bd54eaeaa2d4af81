package awefs.directory;

import awefs.coding.Range;

/** Says that the bytes of a value at {@code range} lie in a stripe, from {@code stripeOffset} on. */
public record Extent(Range range, StripeId stripe, int stripeOffset) {
    /** A whole stripe, placed at {@code offset}. */
    public static Extent of(Stripe stripe, int offset) {
        return new Extent(Range.sized(offset, stripe.length()), stripe.id(), 0);
    }

    public Range inStripe() {
        return Range.sized(stripeOffset, range.length());
    }

    /** The part of this extent within {@code bounds}, which may be empty. */
    public Extent clip(Range bounds) {
        Range part = range.intersect(bounds);
        return new Extent(part, stripe, part.isEmpty() ? 0 : stripeOffset + part.start() - range.start());
    }

    /** Whether both take a position of the value to the same byte of the same stripe. */
    boolean isAlignedWith(Extent other) {
        return stripe.equals(other.stripe) && stripeOffset - range.start() == other.stripeOffset - other.range.start();
    }
}
