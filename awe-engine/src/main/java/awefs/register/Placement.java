package awefs.register;

import awefs.directory.NodeId;
import awefs.directory.StripeId;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;

/** Chooses the nodes of a stripe: capacity-weighted rendezvous hashing, spread over failure domains. */
public final class Placement {
    /**
     * A node that takes new fragments.
     *
     * @param domain nodes that may fail together share one
     */
    public record Target(NodeId node, String domain, double weight) {}

    private final List<Target> targets;
    private final Map<Integer, double[]> ratesByWidth = new ConcurrentHashMap<>();

    public Placement(List<Target> targets) {
        this.targets = List.copyOf(targets);
    }

    /** Every node that takes new fragments. */
    public List<NodeId> nodes() {
        return targets.stream().map(Target::node).toList();
    }

    /**
     * Chooses up to {@code count} further nodes for a stripe. The least used domain comes first, because losing a
     * domain must cost as few fragments as it can; then nodes that are not shunned; then the hash.
     *
     * @param taken the nodes that hold its other fragments
     */
    public List<NodeId> choose(StripeId stripe, int count, Collection<NodeId> taken, Predicate<NodeId> shunned) {
        Map<String, Integer> domainUse = new HashMap<>();
        List<Candidate> candidates = new ArrayList<>();
        double[] rates =
                ratesByWidth.computeIfAbsent(count + taken.size(), width -> PlacementRates.forShares(targets, width));
        for (int i = 0; i < rates.length; i++) {
            Target target = targets.get(i);
            if (taken.contains(target.node())) {
                domainUse.merge(target.domain(), 1, Integer::sum);
            } else {
                candidates.add(new Candidate(target, shunned.test(target.node()), distance(stripe, target) / rates[i]));
            }
        }
        Comparator<Candidate> preference = Comparator.<Candidate>comparingInt(
                        candidate -> domainUse.getOrDefault(candidate.target().domain(), 0))
                .thenComparing(Candidate::shunned)
                .thenComparingDouble(Candidate::distance);
        List<NodeId> chosen = new ArrayList<>();
        while (chosen.size() < count && !candidates.isEmpty()) {
            Candidate best = Collections.min(candidates, preference);
            candidates.remove(best);
            domainUse.merge(best.target().domain(), 1, Integer::sum);
            chosen.add(best.target().node());
        }
        return chosen;
    }

    private record Candidate(Target target, boolean shunned, double distance) {}

    /** Exponentially distributed, so that dividing it by a node's rate makes the node win more often. */
    static double distance(StripeId stripe, Target target) {
        long seed = mix(mix(mix(stripe.client().high() ^ stripe.client().low()) + stripe.counter())
                + target.node().name().hashCode());
        double uniform = ((seed >>> 11) + 1) * 0x1.0p-53;
        return -StrictMath.log(uniform);
    }

    /** The finaliser of SplitMix64. */
    private static long mix(long value) {
        long z = (value ^ (value >>> 30)) * 0xbf58476d1ce4e5b9L;
        z = (z ^ (z >>> 27)) * 0x94d049bb133111ebL;
        return z ^ (z >>> 31);
    }
}
