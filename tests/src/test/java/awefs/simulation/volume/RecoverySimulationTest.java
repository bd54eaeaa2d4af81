package awefs.simulation.volume;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class RecoverySimulationTest {
    private static final int SEEDS = 24;

    @Test
    void everySeedRecoversAndEveryKindOfMishapOccurs() {
        RecoverySimulation simulation = new RecoverySimulation();
        LongStream.range(0, SEEDS).forEach(simulation::run);
        assertThat(simulation.events)
                .containsKeys(
                        "LOSS",
                        "RETURN",
                        "stale replicas",
                        "rollback since the last backup",
                        "restored the superseded backup",
                        "in the middle of a backup",
                        "liar at the recovery",
                        "killed restore");
    }
}
