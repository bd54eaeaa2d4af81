package awefs.e2e;

import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** {@link OperatorTrial} with Byzantine metadata. */
@Tag("soak")
class ByzantineTrialTest {
    @ParameterizedTest
    @MethodSource("awefs.e2e.OperatorTrial#seeds")
    void nothingIsLostOrLeaked(long seed) {
        OperatorTrial.run(seed, true);
    }
}
