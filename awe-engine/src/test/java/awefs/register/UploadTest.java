package awefs.register;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.directory.Stripe;
import awefs.register.Testbed.Behaviour;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class UploadTest {
    private static final Redundancy REDUNDANCY = new Redundancy(1, 2);
    private static final Geometry GEOMETRY = new Geometry(1000, 100);
    private static final byte[] DATA = Testbed.bytes(1000);

    private final Testbed bed = new Testbed(REDUNDANCY, GEOMETRY, 4);

    @Test
    void doesNotWaitForASilentNode() {
        bed.node(0).behaviour = Behaviour.SILENT;

        Upload upload = bed.loop.await(bed.upload(bed.store(), DATA));

        assertThat(bed.loop.nowMillis()).isEqualTo(1);
        assertThat(upload.stripe().acknowledgements()).isEqualTo(3);
        assertThat(upload.settled()).isNotDone();
    }

    @Test
    void settlesWithTheLateAcknowledgements() {
        assertThat(bed.stored(DATA).acknowledgements()).isEqualTo(4);
    }

    @Test
    void abandonsStragglersBeyondItsMemoryBound() {
        Duration second = Duration.ofSeconds(1);
        StripeStore store = bed.store(new Tuning(second, second, second, second, 6000, 0, true));
        bed.node(0).behaviour = Behaviour.SILENT;

        Upload first = bed.loop.await(bed.upload(store, DATA));
        Upload last = bed.loop.await(bed.upload(store, DATA));

        assertThat(first.settled()).isDone();
        assertThat(last.settled()).isNotDone();
    }

    @Test
    void retriesUntilEnoughNodesAreBack() {
        bed.node(0).behaviour = Behaviour.DOWN;
        bed.node(1).behaviour = Behaviour.DOWN;
        bed.loop.after(5000, () -> bed.node(1).behaviour = Behaviour.HONEST);

        assertThat(bed.stored(DATA).acknowledgements()).isEqualTo(3);
        assertThat(bed.loop.nowMillis()).isBetween(5000L, 5300L);
    }

    @Test
    void failsWithoutAQuorumNamesTheNodesAndLeavesNothing() {
        bed.node(0).behaviour = Behaviour.DOWN;
        bed.node(2).behaviour = Behaviour.SILENT;

        assertThatThrownBy(() -> bed.stored(DATA))
                .isInstanceOf(UnavailableException.class)
                .hasMessageContaining("[node0, node2]");
        bed.loop.run();
        assertThat(bed.storedBytes()).isZero();
    }

    @Test
    void isOutOfSpaceOnlyWhenMoreThanTNodesSaySo() {
        bed.node(0).behaviour = Behaviour.FULL;
        assertThat(bed.stored(DATA).acknowledgements()).isEqualTo(3);

        bed.node(1).behaviour = Behaviour.FULL;
        assertThatThrownBy(() -> bed.stored(DATA)).isInstanceOf(NoSpaceException.class);
    }

    @ParameterizedTest
    @EnumSource(names = {"DOWN", "FULL"})
    void turnsToSpareNodes(Behaviour trouble) {
        Testbed wide = new Testbed(REDUNDANCY, GEOMETRY, 7);
        IntStream.range(0, 3).forEach(i -> wide.node(i).behaviour = trouble);

        for (int i = 0; i < 20; i++) {
            Stripe stripe = wide.stored(DATA);
            assertThat(stripe.fragments()).extracting(Stripe.Fragment::node).doesNotHaveDuplicates();
            assertThat(wide.loop.await(wide.store().read(Testbed.valueOf(stripe), Range.ALL, Retention.PROMISED)))
                    .isEqualTo(DATA);
        }
    }

    @Test
    void waitsRatherThanPutTwoFragmentsInOneDomain() {
        Testbed wide = new Testbed(REDUNDANCY, GEOMETRY, 6);
        wide.domains = Map.of("node2", "a", "node3", "a", "node4", "b", "node5", "b");
        wide.node(0).behaviour = Behaviour.DOWN;
        wide.node(1).behaviour = Behaviour.DOWN;

        wide.loop.after(5000, () -> wide.node(1).behaviour = Behaviour.HONEST);

        assertThat(wide.stored(DATA).fragments())
                .extracting(fragment -> wide.domains.getOrDefault(
                        fragment.node().name(), fragment.node().name()))
                .containsExactlyInAnyOrder("a", "b", "node0", "node1");
    }

    @Test
    void refusesWithFewerThanNNodes() {
        assertThatThrownBy(() -> new Testbed(REDUNDANCY, GEOMETRY, 3).stored(DATA))
                .isInstanceOf(UnavailableException.class)
                .hasMessageContaining("needs 4 data nodes");
    }

    @Test
    void nodesSeeNoPlaintextAndNoRepeats() {
        List<String> bodies = Stream.of(bed.stored(new byte[1000]), bed.stored(new byte[1000]))
                .flatMap(stripe -> stripe.locations().stream())
                .map(at -> bed.node(at.node())
                        .disk
                        .read(at.key(), List.of(new Range(0, 500)))
                        .join()
                        .orElseThrow())
                .map(HexFormat.of()::formatHex)
                .toList();

        assertThat(bodies).doesNotHaveDuplicates().noneMatch(body -> body.contains("0".repeat(16)));
    }
}
