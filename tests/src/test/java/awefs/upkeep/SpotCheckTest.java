package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.text.FormatVersion;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.protocol.codec.StripeOps;
import awefs.upkeep.scan.SpotCheck;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The few reads of {@code status} and {@code repair} reach every node that holds data. */
class SpotCheckTest extends UpkeepBed {
    private List<Location> storeMany() {
        return Stream.generate(this::store)
                .limit(60)
                .map(Stripe::locations)
                .flatMap(List::stream)
                .toList();
    }

    @Test
    void itCatchesEachNodeOfAClusterThatIsWiderThanAStripe() {
        simulate(20, 1, FormatVersion.LATEST);
        List<Location> fragments = storeMany();
        fragments.forEach(this::lose);

        assertThat(new SpotCheck(client.meta(), client.connections(), client.stripes())
                        .await(node -> true)
                        .liars())
                .hasSameElementsAs(fragments.stream().map(Location::node).toList());
    }

    @Test
    void itCatchesANodeAgainWhoseFirstFragmentsWereWithdrawn() {
        simulate(3, 1, FormatVersion.LATEST);
        NodeId liar = new NodeId("d2");
        List<Location> held =
                storeMany().stream().filter(at -> at.node().equals(liar)).toList();
        held.subList(0, 20).forEach(fragment -> client.meta().run(StripeOps.badReply(fragment)));
        held.forEach(this::lose);

        assertThat(new SpotCheck(client.meta(), client.connections(), client.stripes())
                        .await(node -> true)
                        .liars())
                .containsExactly(liar);
    }
}
