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
    private static final Path UPKEEP = Path.of("../tools/src/main/java/awefs/upkeep");
    private static final Path PROTOCOL = Path.of("../node-store/protocol/src/main/java/awefs");
    private static final Path REPLICA = Path.of("../node-store/meta-node/src/main/java/awefs/metanode");
    private static final Path CLIENT = Path.of("../node-store/client/src/main/java/awefs/client");
    private static final Path VFS = Path.of("../fs-mount/src/main/java/awefs/vfs");
    private static final int SEEDS = 400;

    @TempDir
    Path scratch;

    /**
     * @param seed the one that catches it. If a change to the simulation moves that, later seeds are tried, and the new
     *     one is printed.
     * @param scenarios which seeds are worth trying: "restores", "distant", "crawls", "delegates", "loses",
     *     "snapshots", "votes" or "all", or else the mishap of the recovery simulation
     * @param check how the message of the expected failure starts
     */
    record Patch(String name, int seed, String scenarios, String check, Path file, Map<String, String> replacements) {
        @Override
        public String toString() {
            return name;
        }
    }

    static Stream<Patch> theSimulatorCatches() {
        return Stream.of(ofReplicas(), ofUpkeepAndCaches(), ofQueuesAndSnapshots(), ofBackups())
                .flatMap(Function.identity());
    }

    private static Stream<Patch> ofReplicas() {
        return Stream.of(
                new Patch(
                        "one replica that applies an entry differently",
                        0,
                        "all",
                        "replicas differ",
                        REPLICA.resolve("service/TrustedProtocol.java"),
                        Map.of(
                                "Commands.Batch.parser())",
                                "Commands.Batch.parser()).toBuilder().mergeNow(awefs.wire.Records.Time.newBuilder()"
                                        + ".setNanos(selfId.startsWith(\"m2\") ? 1 : 0).build()).build()")),
                new Patch(
                        "a vote that is not synced",
                        2,
                        "votes",
                        "a vote was forgotten",
                        REPLICA.resolve("state/HashChain.java"),
                        Map.of("rows.commit(true);", "rows.commit(false);")));
    }

    private static Stream<Patch> ofUpkeepAndCaches() {
        return Stream.of(
                new Patch(
                        "gc after an interrupted restore",
                        34,
                        "restores",
                        "damage",
                        UPKEEP.resolve("gc/GarbageCollection.java"),
                        Map.of(
                                "RestoreState.recordOf(run.meta()).searching()",
                                "false",
                                "recovery.taken().isPresent()",
                                "false")),
                new Patch(
                        "slow nodes taken for absent",
                        38,
                        "distant",
                        "the volume does not become healthy",
                        UPKEEP.resolve("scan/ClusterView.java"),
                        Map.of("members.usage(TIMEOUT,", "members.usage(Duration.ofMillis(250),")),
                new Patch(
                        "backups that wait for every node",
                        3,
                        "crawls",
                        "backups have stopped",
                        CLIENT.resolve("backup/Catalog.java"),
                        Map.of("answers(asked, t, usual)", "answers(asked, 0, usual)")),
                new Patch(
                        "an open that keeps stale pages",
                        0,
                        "all",
                        "close-to-open",
                        VFS.resolve("FileOpener.java"),
                        Map.of("descriptor.shared.dropStalePages();", "")),
                new Patch(
                        "a lock that keeps stale pages",
                        2,
                        "all",
                        "locks",
                        VFS.resolve("Locks.java"),
                        Map.of("descriptor.shared.dropStalePages();", "")),
                new Patch(
                        "an open that trusts cached names",
                        0,
                        "all",
                        "not linearizable",
                        VFS.resolve("PathRetries.java"),
                        Map.of("answer.namesChanged() && !excuses(earlier, caller, step, NO_NAME)", "false")),
                new Patch(
                        "a change that trusts cached names",
                        4,
                        "all",
                        "paths",
                        VFS.resolve("PathRetries.java"),
                        Map.of("inodes.isEmpty()", "true")),
                new Patch(
                        "a lock that keeps a stale name",
                        5,
                        "all",
                        "lock file",
                        VFS.resolve("Locks.java"),
                        Map.of("names.dropStaleNames(caller, descriptor.inode());", "")));
    }

    private static Stream<Patch> ofQueuesAndSnapshots() {
        return Stream.of(
                new Patch(
                        "a query that recalls nothing",
                        22,
                        "delegates",
                        "trees",
                        REPLICA.resolve("state/QueryHandler.java"),
                        Map.of("DelegationGuard.of(tables, query.getClient())", "DelegationGuard.NONE")),
                new Patch(
                        "a lock that recalls nothing",
                        27,
                        "delegates",
                        // The holder's queued lock then fails, which fences it before it can write.
                        "a call failed without a fault",
                        REPLICA.resolve("operations/LockTable.java"),
                        Map.of("step.guard().checkLocks(inode);", "")),
                new Patch(
                        "a mount that goes on after a lost queue",
                        23,
                        "loses",
                        "trees",
                        CLIENT.resolve("namespace/ChangeQueue.java"),
                        Map.of("return lost ||", "return false &&")),
                new Patch(
                        "a purge that drops what an earlier snapshot sees",
                        0,
                        "snapshots",
                        "snapshots",
                        REPLICA.resolve("tables/History.java"),
                        Map.of("oldest(earlier, key.generation()).isEmpty()", "false")),
                new Patch(
                        "a backup file that pins nothing",
                        1,
                        "restores",
                        "damage",
                        REPLICA.resolve("tables/BackupPins.java"),
                        Map.of("died >= hold.getFrom()", "false")));
    }

    private static Stream<Patch> ofBackups() {
        return Stream.of(
                new Patch(
                        "a fence that lets any metadata pass",
                        1,
                        "ROLLBACK",
                        "stale metadata freed",
                        CLIENT.resolve("backup/Fence.java"),
                        Map.of("objection(now, survey).ifPresent(tripped::complete);", "")),
                new Patch(
                        "a fence that overlooks later lineages",
                        10,
                        "RETURN",
                        "stale metadata freed",
                        PROTOCOL.resolve("model/backup/BackupState.java"),
                        Map.of("return mark.lineage() < lineage;", "return true;")),
                new Patch(
                        "garbage that is freed before a backup has its end",
                        17,
                        "LOSS",
                        "damage",
                        REPLICA.resolve("state/BatchApplier.java"),
                        Map.of("if (step.rules().backsUpContinuously()) {", "if (false) {")),
                new Patch(
                        "a restore that does not keep the newer backup",
                        6,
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
                        VolumeMutantTest.class.getName(),
                        "simulateUntilFailed",
                        patch.name(),
                        String.valueOf(patch.seed()),
                        patch.scenarios(),
                        patch.check()))
                .isInstanceOf(AssertionError.class)
                .hasMessageContaining("replay it with: scripts/simulate ");
    }

    /** Runs inside the mutant. Other checks may catch it sooner, but this one must do so too. */
    void simulateUntilFailed(String name, String first, String scenarios, String check) {
        // What breaks queued changes fails the other workloads' calls too, which would end a seed before this check.
        Predicate<Workload> kept = check.equals("trees") ? TreeWorkload.class::isInstance : workload -> true;
        int expected = Integer.parseInt(first);
        for (int seed = expected; seed < expected + SEEDS; seed++) {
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
                                scenario.snapshots(),
                                "votes",
                                scenario.shape().byzantine())
                        .getOrDefault(scenarios, true)) {
                    new VolumeSimulation().run(seed, kept);
                }
            } catch (AssertionError failure) {
                if (failure.getMessage().contains("failed: " + check)) {
                    if (seed != expected) {
                        System.out.printf("Give the mutant \"%s\" the seed %d.%n", name, seed);
                    }
                    throw failure;
                }
            }
        }
    }
}
