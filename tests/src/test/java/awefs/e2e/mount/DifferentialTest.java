package awefs.e2e.mount;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.e2e.Machine;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The same random operations on a mount and on a local directory give the same results, errors and contents. */
@Tag("long")
class DifferentialTest {
    private static final long SEED = Long.getLong("differential.seed", 1);
    private static final int ROUNDS = Integer.getInteger("differential.rounds", 3);
    private static final int STEPS_PER_ROUND = 500;
    private static final int COPIES_PER_ROUND = 60;
    private static final List<String> FAULTS = List.of("corrupt", "forget", "none", "stale", "silent", "slow");

    @Test
    @Timeout(value = 60, unit = TimeUnit.MINUTES, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
    void aMountBehavesLikeALocalDirectory() throws IOException {
        try (Machine machine = Machine.withFuse()) {
            machine.sh("aweadm cluster up cluster --meta-nodes 1; mkdir -m 777 local");
            int users = machine.sh("id -u").equals("0") ? 2 : 0;
            String options = users > 0 ? "-o allow_other,suid" : "";
            RandomOperations expected = new RandomOperations(machine.path("local"), SEED).withUsers(users);
            RandomOperations actual = new RandomOperations(machine.path("mnt"), SEED).withUsers(users);
            for (int round = 0; round < ROUNDS; round++) {
                boolean complete = round % 3 != 2;
                machine.sh("aweadm -c cluster set durability " + (round % 2 == 0 ? "fsync" : "close"));
                if (!complete) {
                    machine.mount("cluster/volume.toml", "mnt", "");
                    machine.sh("setfacl -RPb local mnt; awefs umount mnt");
                }
                machine.mount("cluster/volume.toml", "mnt", (complete ? "" : "--driver jnr-fuse ") + options);
                machine.sh("chmod 777 local mnt");
                machine.sh("aweadm cluster fault cluster d1 " + FAULTS.get(round % FAULTS.size()));
                assertThat(actual.tree())
                        .as("seed %d, before round %d", SEED, round)
                        .isEqualTo(expected.tree());
                for (int step = 0; step < STEPS_PER_ROUND; step++) {
                    assertThat(actual.step(complete))
                            .as("seed %d, round %d, step %d", SEED, round, step)
                            .isEqualTo(expected.step(complete));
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

    @ParameterizedTest
    @ValueSource(strings = {"close", "fsync"})
    void twoMountsThatReplaceEachOthersDirectoriesAndFilesBehaveLikeOne(String durability) throws IOException {
        Machine.assumeRoot();
        try (Machine machine = Machine.withFuse()) {
            machine.sh("mkdir local");
            machine.mount("--local volume", "a", "--set durability=" + durability);
            machine.mount("volume/volume.toml", "b", "");
            SharedTreeOperations expected =
                    new SharedTreeOperations(List.of(machine.path("local"), machine.path("local")), SEED);
            SharedTreeOperations actual = new SharedTreeOperations(List.of(machine.path("a"), machine.path("b")), SEED);

            for (int step = 0; step < ROUNDS * STEPS_PER_ROUND; step++) {
                assertThat(actual.step()).as("seed %d, step %d", SEED, step).isEqualTo(expected.step());
            }

            for (List<Path> mounts :
                    List.of(List.of(machine.path("a")), List.of(machine.path("a"), machine.path("b")))) {
                CopyOperations local =
                        new CopyOperations(Collections.nCopies(mounts.size(), machine.path("local")), SEED);
                CopyOperations mounted = new CopyOperations(mounts, SEED);
                for (int step = 0; step < ROUNDS * COPIES_PER_ROUND; step++) {
                    assertThat(mounted.step())
                            .as("seed %d, copy %d", SEED, step)
                            .isEqualTo(local.step());
                }
            }

            machine.mount("volume/volume.toml", "c", "");
            assertThat(new RandomOperations(machine.path("c"), SEED).tree())
                    .isEqualTo(new RandomOperations(machine.path("local"), SEED).tree())
                    .isNotEmpty();
        }
    }
}
