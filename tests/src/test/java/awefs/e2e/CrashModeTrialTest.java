package awefs.e2e;

import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * {@link OperatorTrial} with three trusted replicas. Each mode has a class of its own, so that they run side by side.
 */
@Tag("long")
class CrashModeTrialTest {
    @ParameterizedTest
    @MethodSource("awefs.e2e.OperatorTrial#seeds")
    void nothingIsLostOrLeaked(long seed) {
        OperatorTrial.run(seed, false);
    }
}
