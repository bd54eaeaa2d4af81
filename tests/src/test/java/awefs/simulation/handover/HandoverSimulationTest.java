package awefs.simulation.handover;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class HandoverSimulationTest {
    private static final int SEEDS = 30;

    @Test
    void noSeedLosesWhatAnUnmountAcknowledgedAndEveryKindOfMishapOccurs() {
        HandoverSimulation simulation = new HandoverSimulation();
        LongStream.range(0, SEEDS).forEach(simulation::run);

        assertThat(simulation.events)
                .containsKeys(
                        "caught up",
                        "took over",
                        "refused a second writer",
                        "mounted offline",
                        "kept changes for export",
                        "crashed",
                        "slept",
                        "lost its network");
    }
}
