package awefs.simulation.volume;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class VolumeSimulationTest {
    static final int SEEDS = 60;

    @Test
    void everySeedPassesEveryCheckAndEveryKindOfFaultAndJobOccurs() {
        VolumeSimulation simulation = new VolumeSimulation();
        LongStream.range(0, SEEDS).forEach(simulation::run);

        assertThat(simulation.events)
                .containsKeys(
                        "round",
                        "failed round",
                        "paused mount",
                        "killed mount",
                        "stopped node",
                        "slow node",
                        "silent node",
                        "full node",
                        "corrupt node",
                        "forgetful node",
                        "wiped node",
                        "cut-off replica",
                        "lying replica",
                        "lost queue",
                        "set",
                        "key rotate",
                        "reencrypt",
                        "reshape",
                        "renew",
                        "snapshot",
                        "clone",
                        "killed clone",
                        "killed snapshot delete",
                        "copied range",
                        "deletion after the backup",
                        "killed job",
                        "killed restore",
                        "repair",
                        "scrub",
                        "fsck",
                        "gc",
                        "rebalance",
                        "backup",
                        "upgrade",
                        "node add",
                        "node drain",
                        "node replace");
    }

    /** Another JVM, because each one gives identity hashes and immutable sets an order of its own. */
    @Test
    void seedsReplayExactlyInAnotherProcess() throws IOException, InterruptedException {
        Process replay = new ProcessBuilder(
                        ProcessHandle.current().info().command().orElseThrow(),
                        "-XX:TieredStopAtLevel=1",
                        "-cp",
                        System.getProperty("java.class.path"),
                        VolumeSimulation.class.getName(),
                        "8",
                        "0")
                .redirectErrorStream(true)
                .start();
        long trace = LongStream.range(0, 8).map(new VolumeSimulation()::run).reduce(0, (a, b) -> a ^ b);

        assertThat(replay.inputReader(UTF_8).lines()).contains("trace: " + Long.toHexString(trace));
        assertThat(replay.waitFor()).isZero();
    }
}
