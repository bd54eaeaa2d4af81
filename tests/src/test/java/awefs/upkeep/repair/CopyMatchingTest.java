package awefs.upkeep.repair;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Digest;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class CopyMatchingTest {
    /** The true places are among the copies, beside leftovers, and some fragments may be gone altogether. */
    @Test
    void everyFragmentThatStillHasItsTruePlaceIsRecordedAndNoNodeHasTwo() {
        for (int seed = 0; seed < 2000; seed++) {
            Random random = new Random(seed);
            int n = 3 + random.nextInt(4);
            List<NodeId> nodes = IntStream.range(0, n + random.nextInt(3))
                    .mapToObj(i -> new NodeId("d" + i))
                    .collect(Collectors.toList());
            Stripe stripe = new Stripe(
                    new StripeId(ClientId.NONE, 1),
                    0,
                    1,
                    IntStream.range(0, n)
                            .mapToObj(i -> new Stripe.Fragment(nodes.get(i), 0, Digest.of(new byte[i]), true))
                            .toList());
            Collections.shuffle(nodes, random);
            Map<Integer, List<Location>> copies = new HashMap<>();
            for (int index = 0; index < n; index++) {
                if (random.nextInt(4) > 0) {
                    List<Location> own =
                            new ArrayList<>(List.of(copy(stripe, index, nodes.get(index), random.nextInt(2))));
                    own.add(random.nextInt(2), copy(stripe, index, nodes.get(random.nextInt(nodes.size())), 2));
                    copies.put(index, own);
                }
            }

            Stripe placed = CopyMatching.place(stripe, copies, node -> true);
            assertThat(placed.fragments())
                    .as("seed %d", seed)
                    .extracting(Stripe.Fragment::node)
                    .doesNotHaveDuplicates();
            assertThat(placed.acknowledgements()).as("seed %d", seed).isEqualTo(copies.size());
            copies.forEach((index, own) -> assertThat(own).contains(placed.location(index)));
        }
    }

    private static Location copy(Stripe stripe, int index, NodeId node, long placement) {
        return new Location(node, new FragmentKey(0, stripe.id(), index, placement));
    }
}
