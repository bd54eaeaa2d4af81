package awefs.simulation;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.simulation.Coverage.Event;
import java.io.IOException;
import java.nio.file.Path;
import java.util.EnumSet;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class SimulationTest {
    static final int SEEDS = 2000;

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

    /** Another JVM, because each one gives identity hashes and immutable sets an order of its own. */
    @Test
    void seedsReplayExactlyInAnotherProcess() throws IOException, InterruptedException {
        List<Long> traces =
                LongStream.range(0, 100).mapToObj(new Simulation()::run).toList();
        String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
        Process replay = new ProcessBuilder(
                        java, "-cp", System.getProperty("java.class.path"), Simulation.class.getName(), "100", "0")
                .redirectErrorStream(true)
                .start();
        String output = new String(replay.getInputStream().readAllBytes(), UTF_8);

        assertThat(replay.waitFor()).as(output).isZero();
        assertThat(traces).doesNotHaveDuplicates();
        assertThat(output).contains("trace: " + Long.toHexString(traces.stream().reduce(0L, (a, b) -> a ^ b)));
    }
}
