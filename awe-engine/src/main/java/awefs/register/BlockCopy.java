package awefs.register;

import awefs.coding.Range;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.directory.Pointer;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Value;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Function;

/**
 * A compact copy of some or all of a block's extents.
 *
 * @param runs the parts of the block that were copied, in order
 * @param bytes those parts, one after the other
 */
public record BlockCopy(Extents original, List<Range> runs, byte[] bytes) {
    /**
     * Reads what a plan chooses, and packs it.
     *
     * @param scanned the value that the plan is first made for. If that has been freed, it is made for a later one.
     */
    public static <R> CompletableFuture<BlockCopy> read(
            RegisterReader<R> reader,
            R block,
            Value scanned,
            Function<Value, Compaction.Plan> planner,
            Executor workers) {
        Compaction.Plan first = planner.apply(scanned);
        Pointer pointer = scanned.pointer();
        Value chosen = new Value(new Pointer(pointer.ts(), first.extents().end(), first.extents()), scanned.stripes());
        return reader.read(block, Range.ALL, chosen)
                .thenApplyAsync(
                        read -> of(read.value().equals(chosen) ? first : planner.apply(read.value()), read.bytes()),
                        workers);
    }

    private static BlockCopy of(Compaction.Plan plan, byte[] block) {
        Extents original = plan.extents();
        List<Range> runs = new ArrayList<>();
        for (Extent extent : original.list()) {
            Range run = extent.range();
            if (!runs.isEmpty() && run.start() - runs.get(runs.size() - 1).end() < Math.max(1, plan.gapBytes())) {
                run = new Range(runs.remove(runs.size() - 1).start(), run.end());
            }
            runs.add(run);
        }
        ByteBuffer packed =
                ByteBuffer.allocate(runs.stream().mapToInt(Range::length).sum());
        runs.forEach(run -> packed.put(block, run.start(), run.length()));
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
