package awefs.register;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.directory.ClientId;
import awefs.directory.NodeId;
import awefs.directory.StripeId;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class PlacementTest {
    private static final int STRIPES = 4000;
    private static final Map<List<Placement.Target>, Placement> PLACEMENTS = new HashMap<>();

    private static Placement.Target target(String name, String domain, double weight) {
        return new Placement.Target(new NodeId(name), domain, weight);
    }

    private static List<String> choose(List<Placement.Target> targets, int stripe, int count, String... shunned) {
        StripeId id = new StripeId(new ClientId(3, 4), stripe);
        return PLACEMENTS
                .computeIfAbsent(targets, Placement::new)
                .choose(id, count, List.of(), node -> List.of(shunned).contains(node.name()))
                .stream()
                .map(NodeId::name)
                .toList();
    }

    @Test
    void followsCapacity() {
        List<Placement.Target> targets = List.of(target("small", "x", 1), target("large", "y", 3));

        assertThat(IntStream.range(0, STRIPES)
                        .filter(i -> choose(targets, i, 1).contains("large"))
                        .count())
                .isBetween(2880L, 3120L);
    }

    @Test
    void followsCapacityWhenEachStripeTakesMostOfTheNodes() {
        List<Placement.Target> targets = IntStream.range(0, 6)
                .mapToObj(i -> target("d" + i, "d" + i, i < 3 ? 1 : 1.5))
                .toList();
        for (Placement.Target target : targets) {
            Placement placement = new Placement(targets);
            long chosen = IntStream.range(0, STRIPES)
                    .filter(i -> placement
                            .choose(new StripeId(ClientId.NONE, -i), 4, List.of(), node -> false)
                            .contains(target.node()))
                    .count();
            assertThat(chosen / (STRIPES * 4 * target.weight() / 7.5)).isBetween(0.95, 1.05);
        }
    }

    @Test
    void spreadsOverDomainsBeforeAllElse() {
        List<Placement.Target> targets =
                List.of(target("a1", "a", 100), target("a2", "a", 100), target("a3", "a", 100), target("b1", "b", 1));

        for (int i = 0; i < 100; i++) {
            assertThat(choose(targets, i, 2, "b1")).contains("b1");
            assertThat(choose(targets, i, 3, "a2")).containsExactlyInAnyOrder("a1", "a3", "b1");
        }
    }

    @Test
    void aNewNodeOnlyTakesFragmentsAndMovesNoOthers() {
        List<Placement.Target> before = Stream.of("a", "b", "c", "d", "e")
                .map(name -> target(name, name, 1))
                .toList();
        List<Placement.Target> after = new ArrayList<>(before);
        after.add(0, target("new", "new", 1));

        for (int i = 0; i < STRIPES; i++) {
            assertThat(choose(after, i, 3))
                    .filteredOn(name -> !name.equals("new"))
                    .isSubsetOf(choose(before, i, 3));
        }
    }

    @Test
    void neverRepeatsATakenNodeEvenIfThatLeavesTooFew() {
        Placement placement = new Placement(List.of(target("a", "a", 1), target("b", "b", 1)));

        assertThat(placement.choose(new StripeId(ClientId.NONE, 1), 2, List.of(new NodeId("a")), node -> false))
                .containsExactly(new NodeId("b"));
    }
}
