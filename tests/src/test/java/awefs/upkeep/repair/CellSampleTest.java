package awefs.upkeep.repair;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Geometry;
import awefs.coding.StripeLayout;
import awefs.directory.NodeId;
import java.util.SplittableRandom;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class CellSampleTest {
    @ParameterizedTest
    @ValueSource(ints = {100, 8192, 100_000, 1 << 20, 4 << 20})
    void aMonthOfScrubsReadsUnderAFifthOfABucketAndNeverNothing(int stripeBytes) {
        StripeLayout layout = new StripeLayout(stripeBytes, 2, Geometry.STANDARD.fineCellBytes());
        CellSample sample = new CellSample(new SplittableRandom(1));
        long read = 0;
        for (int fragment = 0; fragment < 1000; fragment++) {
            read += sample.choose(new NodeId("b1"), layout)
                    .map(place -> layout.cellsAround(place).length()
                            + layout.hashList().length())
                    .orElse(0);
        }
        assertThat(5.0 * (double) read / (1000.0 * layout.fragmentBytes())).isBetween(0.03, 0.2);
    }
}
