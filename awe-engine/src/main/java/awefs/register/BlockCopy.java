package awefs.register;

import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/**
 * A compact copy of a block that has grown too many extents or too many dead bytes.
 *
 * @param runs the parts of the block that were copied, in order
 * @param bytes those parts, one after the other
 */
public record BlockCopy(Extents original, List<Range> runs, byte[] bytes) {
    /** Reading a block costs a request per stripe. */
    private static final int MAX_STRIPES = 32;

    private static final int MAX_EXTENTS = 256;

    /**
     * How far a block is past the point where a rewrite pays: below 1 it is fine.
     *
     * @param stripeBytes the total length of the stripes that it uses
     */
    public static double crowding(Extents extents, long stripeBytes, Geometry geometry) {
        double deadBytes = (double) stripeBytes - extents.bytes();
        return Math.max(
                deadBytes / (extents.bytes() + geometry.blockBytes() / 4.0),
                Math.max(
                        (double) extents.stripes().size() / MAX_STRIPES,
                        (double) extents.list().size() / MAX_EXTENTS));
    }

    /** Packs a whole block as it was read. Holes smaller than a cell are copied as zeros, which bounds the extents. */
    public static BlockCopy of(RegisterReader.Result block, Geometry geometry) {
        Extents original = block.value().pointer().extents();
        List<Range> runs = new ArrayList<>();
        for (Extent extent : original.list()) {
            Range run = extent.range();
            if (!runs.isEmpty() && run.start() - runs.get(runs.size() - 1).end() < geometry.cellBytes()) {
                run = new Range(runs.remove(runs.size() - 1).start(), run.end());
            }
            runs.add(run);
        }
        ByteBuffer packed =
                ByteBuffer.allocate(runs.stream().mapToInt(Range::length).sum());
        runs.forEach(run -> packed.put(block.bytes(), run.start(), run.length()));
        return new BlockCopy(original, runs, packed.array());
    }

    /** Where runs lie once they are stored one after the other as a stripe. */
    public static Extents extents(List<Range> runs, StripeId stripe) {
        List<Extent> extents = new ArrayList<>();
        int stripeOffset = 0;
        for (Range run : runs) {
            extents.add(new Extent(run, stripe, stripeOffset));
            stripeOffset += run.length();
        }
        return new Extents(extents);
    }

    /** The change that swaps in this copy, once it is stored as {@code stripe}. */
    public FileChange.Rewrite change(long block, Stripe stripe) {
        return new FileChange.Rewrite(block, original, extents(runs, stripe.id()), stripe);
    }
}
