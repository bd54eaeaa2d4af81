package awefs.register;

import awefs.coding.Geometry;
import awefs.directory.Extents;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Value;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * Chooses what to copy when small writes have crowded a block. Stripes are merged in tiers, the smallest with each
 * other, so that a byte is copied a few times at most however the block was written.
 *
 * @param maxStripes reading a block costs a request for each stripe
 * @param maxExtents each commit stores the whole pointer again
 */
public record Compaction(int maxStripes, int maxExtents) {
    /** A block that is written in aligned pages never has too many extents. */
    public static final Compaction STANDARD = new Compaction(64, 2048);

    /**
     * What goes into one new stripe.
     *
     * @param gapBytes smaller holes between the extents are copied as zeros, which needs all of a block's extents
     */
    public record Plan(Extents extents, int gapBytes) {
        public static final Plan NOTHING = new Plan(Extents.NONE, 0);
    }

    /** A stripe, and how many of its bytes a block uses. */
    private record Use(StripeId stripe, int liveBytes, int deadBytes) {}

    /**
     * How far a block is past the point where a rewrite pays: up to 1 it is fine.
     *
     * @param stripeBytes the total length of the stripes that it uses
     */
    public double crowding(Extents extents, long stripeBytes, Geometry geometry) {
        return Math.max(
                waste(extents, stripeBytes, geometry),
                Math.max(
                        (double) extents.stripes().size() / maxStripes,
                        (double) extents.list().size() / maxExtents));
    }

    private static double waste(Extents extents, long stripeBytes, Geometry geometry) {
        return ((double) stripeBytes - extents.bytes()) / (extents.bytes() + geometry.blockBytes() / 4.0);
    }

    /** The least copying after which the block is no longer crowded. */
    public Plan relieve(Value block, Geometry geometry) {
        Extents extents = block.pointer().extents();
        if (extents.list().size() > maxExtents) {
            return new Plan(extents, 2 * geometry.blockBytes() / maxExtents);
        }
        List<Use> uses = uses(block);
        List<Use> chosen = new ArrayList<>();
        long stripeBytes = uses.stream()
                .mapToLong(use -> use.liveBytes() + use.deadBytes())
                .sum();
        if (waste(extents, stripeBytes, geometry) > 1) {
            uses.stream().filter(use -> use.deadBytes() > use.liveBytes()).forEach(chosen::add);
        }
        uses.removeAll(chosen);
        if (uses.size() + Math.min(1, chosen.size()) > maxStripes) {
            chosen.addAll(lowestTier(uses));
        }
        return plan(extents, chosen);
    }

    /** Enough of the smallest stripes to make room for a while, and then all that are about as small. */
    private List<Use> lowestTier(List<Use> ascending) {
        int least = ascending.size() - maxStripes + Math.max(2, maxStripes / 8);
        int count = 0;
        long bytes = 0;
        for (Use next : ascending) {
            if (count >= least && (long) next.liveBytes() * count > 3 * bytes) {
                break;
            }
            count++;
            bytes += next.liveBytes();
        }
        return ascending.subList(0, count);
    }

    /**
     * For a block that has been cut or punched: the stripes that give back a page or more, and an eighth of the copy.
     */
    public static Plan trim(Value block) {
        return plan(
                block.pointer().extents(),
                uses(block).stream()
                        .filter(use -> use.deadBytes() >= Math.max(Geometry.PAGE_BYTES, use.liveBytes() / 8))
                        .toList());
    }

    /** One stripe for the whole block. */
    public static Plan whole(Value block) {
        return new Plan(block.pointer().extents(), 0);
    }

    private static Plan plan(Extents extents, List<Use> chosen) {
        Set<StripeId> stripes = chosen.stream().map(Use::stripe).collect(Collectors.toSet());
        return new Plan(
                new Extents(extents.list().stream()
                        .filter(extent -> stripes.contains(extent.stripe()))
                        .toList()),
                0);
    }

    /** The smallest first. */
    private static List<Use> uses(Value block) {
        Map<Stripe, Integer> liveBytes = new LinkedHashMap<>();
        block.pointer()
                .extents()
                .list()
                .forEach(extent ->
                        liveBytes.merge(block.stripe(extent), extent.range().length(), Integer::sum));
        List<Use> uses = new ArrayList<>();
        liveBytes.forEach((stripe, live) -> uses.add(new Use(stripe.id(), live, stripe.length() - live)));
        uses.sort(Comparator.comparingInt(Use::liveBytes));
        return uses;
    }
}
