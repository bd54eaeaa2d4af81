package awefs.e2e;

import static awefs.e2e.StoredVolume.CONTENTS;
import static awefs.e2e.StoredVolume.FORMAT_1_BYZANTINE;
import static awefs.e2e.StoredVolume.FORMAT_1_EMBEDDED;
import static awefs.e2e.StoredVolume.FORMAT_1_THREE_REPLICAS;
import static awefs.e2e.StoredVolume.FORMAT_2_BYZANTINE;
import static awefs.e2e.StoredVolume.FORMAT_2_THREE_REPLICAS;
import static awefs.e2e.StoredVolume.FORMAT_2_UPGRADED;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.config.text.FormatVersion;
import awefs.upkeep.job.Report;
import java.nio.file.Files;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Opens and restores the volumes that released programs wrote. They are never made again: a later format gets volumes
 * of its own. Most have fixed ports, so only this class may start them, and only one at a time.
 */
class StoredFormatTest {
    private static final String DESCRIBE = """
            import glob, hashlib
            os.chdir('%s')
            for path in sorted(glob.glob('**', recursive=True)):
                if path.split('/')[0] == 'in-flight': continue
                s = os.lstat(path)
                if stat.S_ISREG(s.st_mode): content = hashlib.sha256(get(path)).hexdigest()
                else: content = os.readlink(path) if stat.S_ISLNK(s.st_mode) else '-'
                names = sorted(os.listxattr(path, follow_symlinks=False))
                print(ascii(path), stat.filemode(s.st_mode), s.st_nlink, f'{s.st_uid}:{s.st_gid}', s.st_size,
                      s.st_mtime_ns, content, [(name, os.getxattr(path, name)) for name in names])
            """;

    /**
     * The files were written one after the other, so only the last may be cut short, and only if it was not durable.
     */
    private static final String CHECK_IN_FLIGHT = """
            names = sorted(os.listdir('mnt/in-flight')) if begun else []
            assert durable <= len(names) <= begun, f'{len(names)} files are left'
            for number, name in enumerate(names):
                same(name, f'{number:05}')
                whole = f'{name}\\n'.encode() * (1500 if number % 20 == 9 else 10)
                found = get('mnt/in-flight/' + name)
                same(found, whole[:len(found)] if number >= durable and name == names[-1] else whole)
            """;

    private static final String KILL_WHEN_STAMPED = """
            for node in volume/[dm][1-9]; do aweadm node run $node &>/dev/null & done
            until grep -qx 'format = %2$d' volume/%1$s[1-9]/store/identity.toml; do
                kill -0 ${client-none} 2>/dev/null || { aweadm -c volume upgrade &>/dev/null & client=$!; }
                sleep 0.01
            done
            kill -9 $(jobs -pr); wait
            """;

    private static final Duration NODE_LIFETIME = Duration.ofMinutes(10);

    /** What is done with a freshly unpacked volume, and the state that it must then have. */
    enum Scenario {
        OPEN(CONTENTS),
        OPEN_WITH_A_DATA_NODE_DOWN(CONTENTS),
        OPEN_AFTER_A_KILLED_MIGRATION(CONTENTS),
        RESTORE_LATEST("backup-latest"),
        RESTORE_PREVIOUS("backup-previous"),
        RESTORE_FILE("backup-file");

        private final String state;

        Scenario(String state) {
            this.state = state;
        }
    }

    record Case(StoredVolume volume, Scenario scenario) {}

    private final Machine machine = Machine.withFuse().withQuickCompiler();

    static List<Case> quickCases() {
        return List.of(
                new Case(FORMAT_1_EMBEDDED, Scenario.OPEN),
                new Case(FORMAT_1_EMBEDDED, Scenario.RESTORE_LATEST),
                new Case(FORMAT_2_UPGRADED, Scenario.OPEN));
    }

    static List<Case> longCases() {
        return List.of(
                new Case(FORMAT_1_THREE_REPLICAS, Scenario.OPEN_WITH_A_DATA_NODE_DOWN),
                new Case(FORMAT_1_BYZANTINE, Scenario.OPEN),
                new Case(FORMAT_2_THREE_REPLICAS, Scenario.OPEN),
                new Case(FORMAT_2_BYZANTINE, Scenario.OPEN_WITH_A_DATA_NODE_DOWN),
                new Case(FORMAT_2_THREE_REPLICAS, Scenario.RESTORE_LATEST),
                new Case(FORMAT_2_UPGRADED, Scenario.RESTORE_FILE));
    }

    static Stream<Case> otherCases() {
        return Stream.of(StoredVolume.values())
                .flatMap(volume -> Stream.of(Scenario.values())
                        .filter(scenario -> volume.has(scenario.state))
                        .map(scenario -> new Case(volume, scenario)))
                .filter(other -> !quickCases().contains(other) && !longCases().contains(other));
    }

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @ParameterizedTest
    @MethodSource("quickCases")
    void anEmbeddedVolumeIsWhole(Case chosen) {
        run(chosen);
    }

    @Tag("long")
    @ParameterizedTest
    @MethodSource("longCases")
    void aClusterIsWhole(Case chosen) {
        run(chosen);
    }

    @Tag("soak")
    @ParameterizedTest
    @MethodSource("otherCases")
    void everyVolumeIsWholeInEveryScenario(Case chosen) {
        run(chosen);
    }

    /** Without the last file of its log, the replica is as it was before the latest backup. */
    @Tag("long")
    @Test
    void anOldCopyOfAnOldFormatIsNotRaisedOverANewerBackup() {
        FORMAT_2_UPGRADED.unpack(machine);
        machine.sh("rm volume/m1/store/raft/*/current/log_inprogress_*; mkdir mnt");

        assertThat(machine.refusal("awefs mount --local volume mnt")).contains("newer than this metadata");
        machine.sh("""
                aweadm recover volume --kit volume
                diff <(grep capacity volume/volume.toml) <(grep capacity volume/volume.toml.old-1)
                """);

        machine.mount("volume", "mnt", "-o noupkeep");
        assertHolds(FORMAT_2_UPGRADED, "backup-latest");
    }

    private void run(Case chosen) {
        StoredVolume volume = chosen.volume();
        volume.unpack(machine);
        switch (chosen.scenario()) {
            case OPEN -> open(volume);
            case OPEN_WITH_A_DATA_NODE_DOWN -> openWithADataNodeDown(volume);
            case OPEN_AFTER_A_KILLED_MIGRATION -> openAfterAKilledMigration(volume);
            case RESTORE_LATEST -> restore(volume, chosen.scenario().state, "");
            case RESTORE_PREVIOUS -> restore(volume, chosen.scenario().state, "--previous");
            case RESTORE_FILE -> restore(volume, chosen.scenario().state, "--file backup.aweb");
        }
    }

    private void open(StoredVolume volume) {
        if (volume.isEmbedded()) {
            machine.mount("--local volume", "mnt", "-o noupkeep");
        } else {
            machine.sh("aweadm cluster up volume");
            mount();
        }
        assertHoldsAllThatWasAcknowledged(volume);
        assertJobsSucceed("fsck", "scrub");
        assertEveryNodeCatchesUp();
    }

    private void openWithADataNodeDown(StoredVolume volume) {
        startNodes(machine.sh("cd volume; ls -d d[2-9] m[1-9]").lines().toList());
        mount();
        assertHoldsAllThatWasAcknowledged(volume);
        startNodes(List.of("d1"));
        assertJobsSucceed("repair", "fsck", "scrub");
    }

    /** Kills every program when the first data node takes the new format, and again when the first replica does. */
    private void openAfterAKilledMigration(StoredVolume volume) {
        for (String role : List.of("d", "m")) {
            machine.sh(KILL_WHEN_STAMPED.formatted(role, FormatVersion.LATEST));
        }
        open(volume);
    }

    /** The volume has not been mounted since it was unpacked, so no newer backup has replaced the stored ones. */
    private void restore(StoredVolume volume, String state, String options) {
        machine.sh("rm -r volume/m[1-9]/store; aweadm cluster up volume");
        assertJobsSucceed("restore " + options);
        mount();
        assertHolds(volume, state);
        assertJobsSucceed("fsck", "backup");
    }

    private void mount() {
        machine.mount("volume/volume.toml", "mnt", "-o noupkeep");
    }

    /** Starts only these nodes, which {@code aweadm cluster up} cannot do. */
    private void startNodes(List<String> names) {
        for (String name : names) {
            machine.start("exec aweadm node run volume/%s &>%<s.log".formatted(name), NODE_LIFETIME);
        }
        for (String name : names) {
            await().atMost(Duration.ofMinutes(2))
                    .ignoreExceptions()
                    .untilAsserted(() -> assertThat(Files.readString(machine.path(name + ".log")))
                            .contains("listens on"));
        }
    }

    private void assertHoldsAllThatWasAcknowledged(StoredVolume volume) {
        assertHolds(volume, CONTENTS);
        StoredVolume.InFlight inFlight = volume.inFlight();
        machine.python("durable, begun = %d, %d%n".formatted(inFlight.durable(), inFlight.begun()) + CHECK_IN_FLIGHT);
    }

    private void assertHolds(StoredVolume volume, String state) {
        assertThat(describe("mnt")).as(state).containsExactlyElementsOf(volume.files(state));
        assertThat(machine.sh("[[ ! -d mnt/.snapshots ]] || ls mnt/.snapshots").lines())
                .containsExactlyInAnyOrderElementsOf(volume.snapshots(state));
        for (String name : volume.snapshots(state)) {
            assertThat(describe("mnt/.snapshots/" + name))
                    .as("snapshot %s", name)
                    .containsExactlyElementsOf(volume.files("snapshot-" + name));
        }
        volume.registers()
                .forEach((name, value) -> assertThat(machine.sh("aweadm -c volume register get " + name))
                        .isEqualTo(value));
    }

    private List<String> describe(String directory) {
        return machine.python(DESCRIBE.formatted(directory)).lines().toList();
    }

    private void assertJobsSucceed(String... commands) {
        for (String command : commands) {
            Report report = machine.job("volume", command);
            assertThat(report.ok()).as("%s", report).isTrue();
        }
    }

    /** A Byzantine replica that is further behind than its leader's log reaches waits until upkeep fills it. */
    private void assertEveryNodeCatchesUp() {
        machine.start("exec aweadm -c volume upkeep", NODE_LIFETIME);
        await().atMost(Duration.ofMinutes(2))
                .untilAsserted(
                        () -> assertThat(machine.status("volume").nodes()).allMatch(node -> !node.isFaulty()));
    }
}
