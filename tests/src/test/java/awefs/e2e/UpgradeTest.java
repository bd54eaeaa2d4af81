package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import awefs.upkeep.job.Report;
import awefs.upkeep.status.Status;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * Volumes that the release of format 1 has filled, taken over by this program. That release is built from the history.
 */
@Tag("long")
class UpgradeTest {
    private static final String FORMAT_1_COMMIT = "f572849";
    private static final Path RELEASE = Machine.CHECKOUT.resolve("tests/target/release-" + FORMAT_1_COMMIT);

    /** Defines {@code old}, which runs a command of that release. */
    private static final String OLD = "old() { '%s'/tools/target/awefs/bin/\"$@\"; }; ".formatted(RELEASE);

    private static final String DESCRIBE = """
        cd %s/kept; find . -printf '%%p %%y %%m %%n %%U %%s %%T@ %%l\\n' | sort; find . -type f -exec sha256sum {} + | sort; getfattr -d large
        """;

    private final Machine machine = Machine.withFuse().withQuickCompiler();
    private String contents;

    @BeforeAll
    static void buildTheRelease() {
        try (Machine builder = Machine.withFuse()) {
            boolean inHistory = builder.run("git -C \"$CHECKOUT\" cat-file -e " + FORMAT_1_COMMIT)
                            .status()
                    == 0;
            if (!inHistory) {
                System.err.println(
                        "WARNING: SKIPPING THE UPGRADE TEST, because this checkout lacks commit " + FORMAT_1_COMMIT);
            }
            assumeTrue(inHistory, "it needs a full clone");
            Machine.Result built = builder.start("""
                if [[ ! -e '%1$s'/tools/target/awefs/lib/launch ]]; then
                    rm -rf '%1$s'; mkdir -p '%1$s'; git -C "$CHECKOUT" archive %2$s | tar -x -C '%1$s'
                fi
                '%1$s'/scripts/aweadm --version
                """.formatted(RELEASE, FORMAT_1_COMMIT), Duration.ofMinutes(12))
                    .await();
            assertThat(built.out()).as("%s", built).contains("format 1");
        }
    }

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    void aClusterIsTakenOverOneNodeAtATimeUnderAnOldMountThatKeepsWriting() {
        takeOverACluster("");
    }

    @Test
    @Tag("soak")
    void soIsOneWithByzantineMetadata() {
        takeOverACluster("--byzantine-meta");
    }

    private void takeOverACluster(String mode) {
        machine.sh(OLD + """
            mkdir a; old aweadm cluster up cluster --lease 8s %s; old aweadm -c cluster client add laptop
            old awefs mount cluster/clients/laptop/volume.toml a --pid-file a.pid -o timeout=20s
            """.formatted(mode));
        fill("cluster", "a");
        FileWorkload writer = new FileWorkload(machine, "a/work");
        writer.start();
        machine.mount("cluster/volume.toml", "b", "");
        List<String> nodes = machine.status("cluster").nodes().stream()
                .map(Status.Node::name)
                .toList();
        assertThat(machine.job("cluster", "upgrade").messages())
                .singleElement()
                .asString()
                .contains(nodes);

        for (String node : nodes) {
            restart(node, "", writer);
            assertThat(machine.node("cluster", node).version()).isEqualTo(2);
        }
        machine.sh("cp large b/by-new; cmp large a/by-new; aweadm -c cluster backup; aweadm -c cluster gc");
        assertThat(machine.job("cluster", "upgrade").messages())
                .singleElement()
                .asString()
                .contains("laptop at 127.0.0.1");
        for (String node : List.of("d2", "m2")) {
            restart(node, "old", writer);
            assertThat(machine.node("cluster", node).version()).isEqualTo(1);
            restart(node, "", writer);
        }
        writer.stop();
        assertThat(writer.count("failed")).as("%s", writer.journal()).isZero();
        assertThat(machine.status("cluster").nodes()).allMatch(node -> node.badReplies() == 0);

        // A laptop that sleeps through the upgrade loses its lease. It must not read the new stripes with the old key.
        machine.sh("kill -STOP $(<a.pid)");
        await().atMost(Duration.ofMinutes(1))
                .until(() -> machine.status("cluster").advice().toString().contains("run aweadm upgrade"));
        upgrade("cluster");
        machine.sh("cp large b/after; kill -CONT $(<a.pid)");
        assertThat(machine.run("cat a/after").err()).contains("Input/output error");
        machine.sh("kill -9 $(<a.pid); fusermount3 -uz a; awefs umount b");
        machine.mount("cluster/volume.toml", "b", "-o noupkeep");
        writer.verify("b/work");
        machine.sh("cmp large b/after; cmp large b/by-new");
        assertReadsBack("cluster", "b");

        for (String command : List.of("awefs mount cluster/volume.toml a -o timeout=2s", "aweadm -c cluster status")) {
            assertRefused(command);
        }
        machine.sh("awefs umount b; aweadm cluster down cluster");
        assertRefused("aweadm node run cluster/d1");
        assertRefused("aweadm node run cluster/m1");
        assertOldBackupRestores("cluster");
    }

    @Test
    void aLocalVolumeGoesBackAndForthUntilItIsUpgraded() {
        machine.sh(OLD + "mkdir a; old awefs mount --local volume a");
        fill("volume", "a");
        machine.sh(OLD + """
            old awefs umount a
            awefs mount --local volume a; cp large a/by-new; aweadm -c volume backup; awefs umount a
            old awefs mount --local volume a; cmp large a/by-new; old aweadm -c volume scrub; old awefs umount a
            awefs mount --local volume a
            """);
        assertThat(machine.status("volume").advice()).singleElement().asString().endsWith("run aweadm upgrade");
        upgrade("volume");
        machine.sh("cp large a/after; awefs umount a");
        assertRefused("awefs mount --local volume a");
        machine.sh("awefs mount --local volume a; cmp large a/after; cmp large a/by-new");
        assertReadsBack("volume", "a");
        machine.sh("awefs umount a");
        assertOldBackupRestores("volume");
    }

    private void fill(String volume, String point) {
        machine.sh(OLD + """
            head -c 9000000 /dev/urandom >large
            mkdir -p %2$s/kept/directory; cp large %2$s/kept; cd %2$s/kept
            echo small >directory/small; ln directory/small hard; ln -s directory/small soft; mkfifo pipe
            truncate -s 20M sparse; echo end >>sparse; setfattr -n user.colour -v blue large; chmod 640 large; cd ../..
            echo stored | old aweadm -c %1$s register put name; old aweadm -c %1$s backup --file old.backup
            """.formatted(volume, point));
        contents = machine.sh(DESCRIBE.formatted(point));
    }

    /** As the runbook says: one node, and then wait until the volume is healthy. */
    private void restart(String node, String program, FileWorkload writer) {
        machine.sh(OLD + """
            pid=$(<cluster/%s/pid); kill $pid; while [[ $(ls /proc/$pid/task 2>/dev/null | wc -l) -gt 1 ]]; do sleep 0.05; done
            %s aweadm cluster up cluster
            """.formatted(node, program));
        writer.awaitProgress(2);
        await().atMost(Duration.ofMinutes(1))
                .until(() -> machine.run("aweadm -c cluster repair").status() == 0
                        || machine.status("cluster").isHealthy());
    }

    private void upgrade(String volume) {
        assertThat(machine.job(volume, "upgrade --dry-run").ok()).isTrue();
        assertThat(machine.status(volume).format()).isEqualTo(1);
        for (int run = 0; run < 2; run++) {
            Report report = machine.job(volume, "upgrade");
            assertThat(report.ok()).as("%s", report).isTrue();
        }
        assertThat(machine.status(volume).format()).isEqualTo(2);
    }

    private void assertReadsBack(String volume, String point) {
        assertThat(machine.sh(DESCRIBE.formatted(point))).isEqualTo(contents);
        assertThat(machine.sh("aweadm -c %s register get name".formatted(volume)))
                .isEqualTo("stored");
        machine.sh("aweadm -c %s repair; aweadm -c %<s scrub; aweadm -c %<s fsck".formatted(volume));
    }

    private void assertRefused(String oldCommand) {
        Machine.Result result = machine.run(OLD + "old " + oldCommand);
        assertThat(result.status()).as("%s", result).isOne();
        assertThat(result.out() + result.err()).as(oldCommand).contains("format 2", "format 1");
    }

    private void assertOldBackupRestores(String volume) {
        machine.sh(
                "rm -r %s/m?/store; aweadm cluster up %<s; aweadm -c %<s restore --file old.backup".formatted(volume));
        machine.mount(volume + "/volume.toml", "c", "-o noupkeep");
        assertReadsBack(volume, "c");
        assertThat(machine.status(volume).format()).isEqualTo(2);
    }
}
