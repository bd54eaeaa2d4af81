package awefs.simulation.volume;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.simulation.Mutant;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Shows that the checks bite: a safeguard is taken out, and the named check must catch that. */
@Tag("long")
class VolumeMutantTest {
    private static final Path UPKEEP = Path.of("../node-store/src/main/java/awefs/upkeep");
    private static final Path STORE = Path.of("../node-store/src/main/java/awefs");
    private static final Path VFS = Path.of("src/main/java/awefs/vfs");
    private static final int SEEDS = 400;

    @TempDir
    Path scratch;

    /**
     * @param scenarios which seeds are worth trying: "restores", "distant", "crawls", "delegates", "loses", "snapshots"
     *     or "all", or else the mishap of the recovery simulation
     * @param check how the message of the expected failure starts
     */
    record Patch(String name, String scenarios, String check, Path file, Map<String, String> replacements) {
        @Override
        public String toString() {
            return name;
        }
    }

    static Stream<Patch> theSimulatorCatches() {
        return Stream.of(ofUpkeepAndCaches(), ofQueuesAndSnapshots(), ofBackups())
                .flatMap(Function.identity());
    }

    private static Stream<Patch> ofUpkeepAndCaches() {
        return Stream.of(
                new Patch(
                        "gc after an interrupted restore",
                        "restores",
                        "damage",
                        UPKEEP.resolve("gc/GarbageCollection.java"),
                        Map.of(
                                "RestoreState.noteOf(run.client()).searching()",
                                "false",
                                "recovery.taken().isPresent()",
                                "false")),
                new Patch(
                        "slow nodes taken for absent",
                        "distant",
                        "the volume does not become healthy",
                        UPKEEP.resolve("scan/ClusterView.java"),
                        Map.of("members.usage(PATIENCE)", "members.usage(Duration.ofMillis(250))")),
                new Patch(
                        "backups that wait for every node",
                        "crawls",
                        "backups have stopped",
                        STORE.resolve("client/backup/Catalog.java"),
                        Map.of("answers(asked, t, usual)", "answers(asked, 0, usual)")),
                new Patch(
                        "an open that keeps stale pages",
                        "all",
                        "close-to-open",
                        VFS.resolve("FileOpener.java"),
                        Map.of("descriptor.shared.dropStalePages();", "")),
                new Patch(
                        "a lock that keeps stale pages",
                        "all",
                        "locks",
                        VFS.resolve("Locks.java"),
                        Map.of("descriptor.shared.dropStalePages();", "")),
                new Patch(
                        "an open that trusts cached names",
                        "all",
                        "not linearizable",
                        VFS.resolve("PathRetries.java"),
                        Map.of("answer.namesChanged() && !excuses(earlier, caller, step, NO_NAME)", "false")),
                new Patch(
                        "a change that trusts cached names",
                        "all",
                        "paths",
                        VFS.resolve("PathRetries.java"),
                        Map.of("inodes.isEmpty()", "true")),
                new Patch(
                        "a lock that keeps a stale name",
                        "all",
                        "lock file",
                        VFS.resolve("Locks.java"),
                        Map.of("names.dropStaleNames(caller, descriptor.inode());", "")));
    }

    private static Stream<Patch> ofQueuesAndSnapshots() {
        return Stream.of(
                new Patch(
                        "a query that recalls nothing",
                        "delegates",
                        "trees",
                        STORE.resolve("daemon/state/QueryHandler.java"),
                        Map.of("DelegationGuard.of(tables, query.getClient())", "DelegationGuard.NONE")),
                new Patch(
                        "a lock that recalls nothing",
                        "delegates",
                        // The holder's queued lock then fails, which fences it before it can write.
                        "a call failed without a fault",
                        STORE.resolve("daemon/state/LockTable.java"),
                        Map.of("step.guard().checkLocks(inode);", "")),
                new Patch(
                        "a mount that goes on after a lost queue",
                        "loses",
                        "trees",
                        STORE.resolve("client/delegation/ChangeQueue.java"),
                        Map.of("return lost ||", "return false &&")),
                new Patch(
                        "a purge that drops what an earlier snapshot sees",
                        "snapshots",
                        "snapshots",
                        STORE.resolve("daemon/state/History.java"),
                        Map.of("oldest(earlier, key.generation()).isEmpty()", "false")),
                new Patch(
                        "a backup file that pins nothing",
                        "restores",
                        "damage",
                        STORE.resolve("daemon/state/BackupPins.java"),
                        Map.of("died >= hold.getFrom()", "false")));
    }

    private static Stream<Patch> ofBackups() {
        return Stream.of(
                new Patch(
                        "a fence that lets any metadata pass",
                        "ROLLBACK",
                        "stale metadata freed",
                        STORE.resolve("client/backup/Fence.java"),
                        Map.of("objection(now, survey).ifPresent(tripped::complete);", "")),
                new Patch(
                        "a fence that overlooks later lineages",
                        "RETURN",
                        "stale metadata freed",
                        STORE.resolve("common/model/BackupState.java"),
                        Map.of("return mark.lineage() < lineage;", "return true;")),
                new Patch(
                        "garbage that is freed before a backup has its end",
                        "LOSS",
                        "damage",
                        STORE.resolve("daemon/state/BatchApplier.java"),
                        Map.of("if (step.rules().backsUpContinuously()) {", "if (false) {")),
                new Patch(
                        "a restore that does not keep the newer backup",
                        "WRONG_BACKUP",
                        "damage",
                        UPKEEP.resolve("backup/LineageStart.java"),
                        Map.of("loader.keep(newest, true);", "loader.keep(newest, false);")));
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource
    void theSimulatorCatches(Patch patch) throws IOException {
        Mutant mutant = Mutant.compile(patch.file(), patch.replacements(), scratch);

        assertThatThrownBy(() -> mutant.run(
                        VolumeMutantTest.class.getName(), "simulateUntilFailed", patch.scenarios(), patch.check()))
                .isInstanceOf(AssertionError.class)
                .hasMessageContaining("replay it with: scripts/simulate ");
    }

    /** Runs inside the mutant. Other checks may catch it sooner, but this one must do so too. */
    void simulateUntilFailed(String scenarios, String check) {
        // What breaks queued changes fails the other workloads' calls too, which would end a seed before this check.
        Predicate<Workload> kept = check.equals("trees") ? TreeWorkload.class::isInstance : workload -> true;
        for (int seed = 0; seed < SEEDS; seed++) {
            Scenario scenario = Scenario.pick(seed);
            try {
                if (Stream.of(RecoveryRun.Mishap.values())
                        .anyMatch(mishap -> mishap.name().equals(scenarios))) {
                    if (RecoveryRun.Plan.pick(seed).mishap().name().equals(scenarios)) {
                        new RecoverySimulation().run(seed);
                    }
                } else if (Map.of(
                                "restores",
                                scenario.restores(),
                                "distant",
                                scenario.distant(),
                                "crawls",
                                scenario.crawls(),
                                "delegates",
                                scenario.delegates() && !scenario.faulty(),
                                "loses",
                                scenario.losesUnsynced(),
                                "snapshots",
                                scenario.snapshots())
                        .getOrDefault(scenarios, true)) {
                    new VolumeSimulation().run(seed, kept);
                }
            } catch (AssertionError failure) {
                if (failure.getMessage().contains("failed: " + check)) {
                    throw failure;
                }
            }
        }
    }
}
