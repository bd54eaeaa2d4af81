package awefs.register;

import awefs.directory.ClientId;
import awefs.directory.StripeId;
import java.util.Arrays;
import java.util.List;

/**
 * Turns capacities into the rates of rendezvous hashing.
 *
 * <p>A stripe takes the several nearest nodes, and no node twice. With capacities as rates, small nodes would therefore
 * get more than their share and fill first. The rates are adjusted until, over a fixed sample of stripes, each node is
 * chosen in proportion to its capacity. Every client computes the same ones.
 */
final class PlacementRates {
    private static final int SAMPLES = 4096;
    private static final int ROUNDS = 12;

    /** With more nodes than this, the first estimate is close enough. */
    private static final int MAX_ADJUSTED = 32;

    /** A node can be in every stripe at most. */
    private static final double MAX_SHARE = 0.9999;

    private PlacementRates() {}

    static double[] forShares(List<Placement.Target> targets, int width) {
        double[] weights =
                targets.stream().mapToDouble(Placement.Target::weight).toArray();
        if (width >= weights.length
                || width < 1
                || Arrays.stream(weights).distinct().count() == 1) {
            return weights;
        }
        double[] shares = shares(weights, width);
        double[] rates = Arrays.stream(shares).map(PlacementRates::rateFor).toArray();
        for (int round = 0; round < ROUNDS && rates.length <= MAX_ADJUSTED; round++) {
            double[] seen = sample(targets, rates, width);
            Arrays.setAll(rates, i -> rates[i] * StrictMath.sqrt(rateFor(shares[i]) / rateFor(seen[i])));
        }
        return rates;
    }

    /** The fraction of stripes that each node should be in. What the largest cannot take goes to the others. */
    private static double[] shares(double[] weights, int width) {
        double[] sorted = Arrays.stream(weights).sorted().toArray();
        double total = Arrays.stream(sorted).sum();
        int places = width;
        for (int i = sorted.length - 1; places > 1 && sorted[i] * places > total; i--) {
            total -= sorted[i];
            places--;
        }
        double scale = places / total;
        return Arrays.stream(weights).map(weight -> weight * scale).toArray();
    }

    private static double rateFor(double share) {
        return -StrictMath.log(1 - Math.max(0.5 / SAMPLES, Math.min(MAX_SHARE, share)));
    }

    private static double[] sample(List<Placement.Target> targets, double[] rates, int width) {
        double[] seen = new double[rates.length];
        double[] distances = new double[rates.length];
        for (int counter = 1; counter <= SAMPLES; counter++) {
            StripeId stripe = new StripeId(ClientId.NONE, counter);
            Arrays.setAll(distances, i -> Placement.distance(stripe, targets.get(i)) / rates[i]);
            double[] sorted = distances.clone();
            Arrays.sort(sorted);
            for (int i = 0; i < seen.length; i++) {
                seen[i] += distances[i] < sorted[width] ? 1.0 / SAMPLES : 0;
            }
        }
        return seen;
    }
}
