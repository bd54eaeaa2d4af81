package awefs.simulation;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.simulation.Coverage.Event;
import java.util.EnumSet;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class SimulationTest {
    private static final int SEEDS = 2000;

    @Test
    void everySeedPassesEveryCheckAndTheRareCasesOccur() {
        Simulation simulation = new Simulation();
        LongStream.range(0, SEEDS).forEach(simulation::run);

        for (Event event : EnumSet.complementOf(EnumSet.of(Event.MEMBERSHIP_CHANGE))) {
            assertThat(simulation.files.of(event)).as("%s on files", event).isPositive();
        }
        for (Event event : EnumSet.complementOf(EnumSet.of(Event.EXPIRY, Event.REWRITE, Event.MOVE))) {
            assertThat(simulation.named.of(event))
                    .as("%s on named registers", event)
                    .isPositive();
        }
    }

    @Test
    void aSeedReplaysExactly() {
        List<Long> first =
                LongStream.range(0, 100).mapToObj(new Simulation()::run).toList();

        assertThat(LongStream.range(0, 100).mapToObj(new Simulation()::run))
                .isEqualTo(first)
                .doesNotHaveDuplicates();
    }
}
