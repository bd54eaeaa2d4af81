package awefs.upkeep.repair;

import awefs.coding.Range;
import awefs.coding.StripeLayout;
import awefs.directory.NodeId;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.random.RandomGenerator;

/**
 * Chooses what a scrub reads of a bucket, whose downloads are billed: one cell of a fragment, and of small fragments
 * only some.
 */
final class CellSample {
    /** Of a bucket's bytes. Four or five scrubs in a month then stay well under a fifth. */
    private static final double SHARE = 0.03;

    private final RandomGenerator random;

    /** The bytes that may still be read of each bucket. One cell can overdraw it. */
    private final Map<NodeId, Double> credit = new HashMap<>();

    CellSample(RandomGenerator random) {
        this.random = random;
    }

    /** A place in the fragment's body whose cell is to be read, if any. */
    synchronized Optional<Range> choose(NodeId bucket, StripeLayout layout) {
        Range place = Range.sized(random.nextInt(layout.bodyBytes()), 1);
        double cost =
                (double) layout.cellsAround(place).length() + layout.hashList().length();
        double earned = SHARE * layout.fragmentBytes();
        boolean isFirst = !credit.containsKey(bucket);
        boolean chosen =
                credit.merge(bucket, earned, Double::sum) > 0 && (isFirst || random.nextDouble() * cost < earned);
        credit.merge(bucket, chosen ? -cost : 0, Double::sum);
        return Optional.of(place).filter(any -> chosen);
    }
}
