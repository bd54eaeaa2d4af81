package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** The same random operations on a mount and on a local directory give the same results, errors and contents. */
@Tag("long")
class DifferentialTest {
    private static final long SEED = Long.getLong("differential.seed", 1);
    private static final int ROUNDS = Integer.getInteger("differential.rounds", 6);
    private static final int STEPS_PER_ROUND = 500;
    private static final List<String> FAULTS = List.of("corrupt", "forget", "none", "stale", "silent", "slow");

    @Test
    @Timeout(value = 60, unit = TimeUnit.MINUTES, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
    void aMountBehavesLikeALocalDirectory() throws IOException {
        try (Machine machine = Machine.withFuse()) {
            machine.sh("aweadm cluster up cluster --meta-nodes 1; mkdir local");
            RandomOperations expected = new RandomOperations(machine.path("local"), SEED);
            RandomOperations actual = new RandomOperations(machine.path("mnt"), SEED);
            for (int round = 0; round < ROUNDS; round++) {
                machine.mount("cluster/volume.toml", "mnt", round % 3 == 2 ? "--driver jnr-fuse" : "");
                machine.sh("aweadm cluster fault cluster d1 " + FAULTS.get(round % FAULTS.size()));
                assertThat(actual.tree())
                        .as("seed %d, before round %d", SEED, round)
                        .isEqualTo(expected.tree());
                for (int step = 0; step < STEPS_PER_ROUND; step++) {
                    assertThat(actual.step())
                            .as("seed %d, round %d, step %d", SEED, round, step)
                            .isEqualTo(expected.step());
                }
                assertThat(actual.closeAll()).isEqualTo(expected.closeAll());
                assertThat(actual.tree())
                        .as("seed %d, after round %d", SEED, round)
                        .isEqualTo(expected.tree())
                        .isNotEmpty();
                machine.sh("awefs umount mnt");
            }
        }
    }
}
