package awefs.upkeep.repair;

import static java.util.Objects.requireNonNull;

import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/** Chooses among the copies of a stripe's fragments, so that as many as possible are recorded and no node has two. */
public final class CopyMatching {
    private final Map<Integer, List<Location>> copies;
    private final Map<NodeId, Location> chosen = new HashMap<>();

    private CopyMatching(Map<Integer, List<Location>> copies) {
        this.copies = copies;
    }

    /**
     * The stripe's record with the chosen copies. A fragment without one keeps its place, or if another has taken its
     * node gets one that was vacated.
     *
     * @param copies by index, the preferred first
     * @param answered the nodes whose fragments are lacking unless they are among the copies
     */
    public static Stripe place(Stripe stripe, Map<Integer, List<Location>> copies, Predicate<NodeId> answered) {
        CopyMatching matching = new CopyMatching(copies);
        List<Integer> unmatched = new ArrayList<>();
        for (int index = 0; index < stripe.fragments().size(); index++) {
            if (!matching.match(index, new HashSet<>())) {
                unmatched.add(index);
            }
        }
        Stripe placed = stripe;
        for (Location copy : matching.chosen.values()) {
            placed = stripe.isAt(copy) ? placed : at(placed, copy);
        }
        Deque<NodeId> vacated = stripe.locations().stream()
                .filter(place -> !unmatched.contains(place.key().index()) && !matching.chosen.containsKey(place.node()))
                .map(Location::node)
                .collect(Collectors.toCollection(ArrayDeque::new));
        for (int index : unmatched) {
            Stripe.Fragment old = stripe.fragments().get(index);
            boolean displaced = matching.chosen.containsKey(old.node());
            if (displaced || answered.test(old.node())) {
                placed = placed.with(
                        index,
                        new Stripe.Fragment(
                                displaced ? vacated.remove() : old.node(), old.placement(), old.hash(), false));
            }
        }
        return placed;
    }

    /** Takes a free node if there is one, and otherwise has another fragment give way: an augmenting path. */
    private boolean match(int index, Set<NodeId> tried) {
        List<Location> own = copies.getOrDefault(index, List.of());
        Optional<Location> found = own.stream()
                .filter(copy -> !chosen.containsKey(copy.node()))
                .findFirst()
                .or(() -> own.stream()
                        .filter(copy -> tried.add(copy.node())
                                && match(
                                        requireNonNull(chosen.get(copy.node()))
                                                .key()
                                                .index(),
                                        tried))
                        .findFirst());
        found.ifPresent(copy -> chosen.put(copy.node(), copy));
        return found.isPresent();
    }

    /** The record with one fragment at a copy's place. */
    public static Stripe at(Stripe stripe, Location copy) {
        int index = copy.key().index();
        return stripe.with(
                index,
                new Stripe.Fragment(
                        copy.node(),
                        copy.key().placement(),
                        stripe.fragments().get(index).hash(),
                        true));
    }
}
