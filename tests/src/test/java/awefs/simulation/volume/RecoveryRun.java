package awefs.simulation.volume;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.identity.Role;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumePlan;
import awefs.env.Environment;
import awefs.model.backup.BackupState;
import awefs.model.fs.ErrnoException;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedNetwork;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Mount;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Job;
import awefs.upkeep.repair.Repair;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;

/**
 * One seed in which the owner has a bad day, at a random moment of a volume's work. The data nodes and the kit must do.
 */
final class RecoveryRun {
    private static final Duration PROMISE = Duration.ofSeconds(30);
    private static final Duration QUIET = SimulatedNetwork.MAX_DELAY.multipliedBy(2);

    private static final Duration SLEEP = Duration.ofMinutes(5);

    enum Mishap {
        /** Every replica and every local file is lost. */
        LOSS,
        /** The replicas are put back from an earlier copy, and used. */
        ROLLBACK,
        /** After a recovery, the old replicas and their mounts come back. */
        RETURN,
        /** An old backup file is restored and worked on, and then the newer backup is wanted after all. */
        WRONG_BACKUP
    }

    /**
     * What a seed decides before anything runs.
     *
     * @param buckets whether the data nodes take the writes and frees of any lineage
     */
    record Plan(SimulatedCluster.Shape shape, Mishap mishap, boolean faulty, boolean recodes, boolean buckets) {
        static Plan pick(long seed) {
            SplittableRandom random = new SplittableRandom(seed).split();
            Redundancy redundancy = new Redundancy(random.nextInt(12) == 0 ? 2 : 1, 1 + random.nextInt(3));
            return new Plan(
                    new SimulatedCluster.Shape(
                            redundancy,
                            redundancy.n() + random.nextInt(3),
                            List.of(1, 1, 3, 3, 4).get(random.nextInt(5)),
                            FormatVersion.LATEST,
                            new Geometry(256 << random.nextInt(3), 256)),
                    Mishap.values()[random.nextInt(Mishap.values().length)],
                    random.nextBoolean(),
                    random.nextInt(4) == 0,
                    random.nextBoolean());
        }
    }

    private final SimulatedCluster cluster;
    private final Plan plan;
    private final Consumer<String> onEvent;
    private final SplittableRandom random;
    private final Administrator administrator;
    private final List<SlotProgram> programs = new ArrayList<>();
    private final List<Mount> mounts = new ArrayList<>();
    private final List<String> firstNodes;
    private SimulatedCluster.Image earlier;
    private Path backupFile;
    private long fileTakenNanos = -1;
    private boolean working;

    RecoveryRun(SimulatedCluster cluster, Plan plan, Consumer<String> onEvent) {
        this.cluster = cluster;
        this.plan = plan;
        this.onEvent = onEvent;
        this.random = cluster.simulator().random().split();
        this.administrator = new Administrator(cluster, true, plan.recodes(), onEvent);
        this.firstNodes = cluster.listed(Role.DATA);
    }

    /** {@code scratch} is for the backup file. */
    void run(Path scratch) {
        backupFile = scratch.resolve("backup");
        onEvent.accept(plan.mishap().name());
        prepare();
        work();
        // A fault may have held backups up, for as long as it lasted.
        long closedByNanos = plan.faulty() ? -1 : cluster.host().nanoTime() - PROMISE.toNanos();
        switch (plan.mishap()) {
            case LOSS -> recover(BackupChoice.NEWEST);
            case ROLLBACK -> rollBack();
            case RETURN -> recoverAndMeetTheOldReplicas();
            case WRONG_BACKUP -> restoreTheWrongBackupFirst();
        }
        verify(closedByNanos);
        if (random.nextInt(4) == 0) {
            // The recovered volume is whole in its turn, also once it has collected.
            Failures.of(() -> administrator.run(GarbageCollection.job()));
            recover(BackupChoice.NEWEST);
            verify(closedByNanos);
        }
    }

    private void prepare() {
        cluster.useOperatorsDirectory();
        administrator.succeed(Repair.job());
        for (int i = random.nextInt(2); i < 2; i++) {
            SlotProgram program = new SlotProgram(
                    "/p" + i, random.split(), plan.shape().geometry().blockBytes());
            Mount mount = new Mount(cluster, false);
            cluster.await(mount.run(() -> false, program::prepare));
            programs.add(program);
            mounts.add(mount);
        }
        administrator.succeed(Backup.toNodes());
        earlier = cluster.copyReplicas();
    }

    /** Ends in the middle of whatever is going on. The mounts are left running. */
    private void work() {
        SimulatedProcess clock = cluster.host();
        SimulatedProcess chaos = cluster.newProcess();
        NodeFaults faults = new NodeFaults(cluster, plan.shape(), onEvent);
        working = true;
        for (int i = 0; i < mounts.size(); i++) {
            SlotProgram program = programs.get(i);
            mounts.get(i)
                    .run(
                            () -> false,
                            (kernel, caller) -> repeat(caller.env(), 3000, () -> program.step(kernel, caller)));
        }
        clock.start(() -> repeat(clock, 15_000, administrator::runAnyJob));
        if (plan.faulty()) {
            cluster.network().setTroubleRate(random.nextDouble(0.02));
            chaos.start(() -> repeat(chaos, 6000, faults::strike));
        }
        long millis = 1000 + random.nextInt(plan.faulty() ? 30_000 : 50_000);
        long copiedAfter = random.nextLong(millis);
        clock.sleep(Duration.ofMillis(copiedAfter));
        earlier = cluster.copyReplicas();
        if (plan.mishap() == Mishap.WRONG_BACKUP) {
            long startNanos = clock.nanoTime();
            Failures.of(() -> fileTakenNanos =
                    administrator.run(Backup.toFile(backupFile)).ok() ? startNanos : -1);
        }
        clock.sleep(Duration.ofMillis(millis - copiedAfter).plusNanos(random.nextInt(1_000_000)));
        if (random.nextInt(3) == 0) {
            awaitBackupUnderWay();
        }
        working = false;
        chaos.kill();
        administrator.killJobs();
        faults.cureAll();
        cluster.network().setTroubleRate(0);
        if (plan.buckets()) {
            cluster.ignoreLineages();
        }
    }

    /** A backup takes milliseconds, so a random moment would seldom fall into one. */
    private void awaitBackupUnderWay() {
        for (int step = 0; step < 2500; step++) {
            if (cluster.begunBackups() > 0) {
                onEvent.accept("in the middle of a backup");
                return;
            }
            cluster.host().sleep(Duration.ofMillis(3));
        }
    }

    private void repeat(Environment env, int maxPauseMillis, Runnable round) {
        while (working) {
            try {
                Failures.of(round);
            } catch (ErrnoException e) {
                // A call that was under way may meet a history in which its files never were.
                if (working) {
                    throw e;
                }
            }
            env.sleep(Duration.ofMillis(random.nextInt(maxPauseMillis)));
        }
    }

    private void killMounts() {
        mounts.forEach(mount -> mount.process.kill());
    }

    /** From nothing but the first day's keys and nodes, and in half of the faulty seeds beside a node that lies. */
    private void recover(BackupChoice choice) {
        killMounts();
        cluster.loseReplicas();
        cluster.host().sleep(QUIET);
        cluster.startFromKit();
        List<VolumePlan.Node> later = cluster.listOnly(firstNodes);
        if (plan.faulty() && random.nextBoolean()) {
            onEvent.accept("liar at the recovery");
            cluster.intercept("d1", random.nextBoolean() ? NodeFaults::corrupting : NodeFaults::forgetting);
        }
        administrator.restore(choice);
        later.forEach(cluster::list);
        cluster.intercept("d1", UnaryOperator.identity());
        if (plan.buckets()) {
            cluster.ignoreLineages();
        }
    }

    private void rollBack() {
        killMounts();
        cluster.host().sleep(QUIET);
        SimulatedCluster.Image truth = cluster.copyReplicas();
        BackupState old = earlier.state().backups();
        cluster.replaceReplicas(earlier);
        if (!old.accountsFor(truth.state().backups().marks().get(0))) {
            onEvent.accept("stale replicas");
            cluster.protect(truth);
            wreck();
        } else {
            // Nothing on the nodes need be newer than this copy. If nothing is, the copy is a state of the volume.
            onEvent.accept("rollback since the last backup");
            Failures.of(() -> administrator.run(GarbageCollection.job()));
        }
        recover(BackupChoice.NEWEST);
    }

    private void recoverAndMeetTheOldReplicas() {
        SimulatedCluster.Image old = cluster.copyReplicas();
        // These sleep through the recovery, in the middle of whatever they were doing.
        List<Mount> sleepers = List.copyOf(mounts);
        long wakeAtNanos = cluster.host().nanoTime() + SLEEP.toNanos();
        sleepers.forEach(mount -> mount.process.pause(SLEEP));
        mounts.clear();
        recover(BackupChoice.NEWEST);
        cluster.host().sleep(QUIET);
        SimulatedCluster.Image restored = cluster.copyReplicas();
        cluster.replaceReplicas(old);
        cluster.protect(restored);
        cluster.host().sleep(Duration.ofNanos(wakeAtNanos - cluster.host().nanoTime()));
        wreck();
        sleepers.forEach(mount -> mount.process.kill());
        cluster.host().sleep(QUIET);
        cluster.replaceReplicas(restored);
    }

    private void restoreTheWrongBackupFirst() {
        if (fileTakenNanos < 0) {
            recover(BackupChoice.NEWEST);
            return;
        }
        recover(new BackupChoice.File(backupFile));
        verify(fileTakenNanos);
        wreck();
        onEvent.accept("restored the superseded backup");
        recover(BackupChoice.PREVIOUS);
    }

    /** Does all that could free data. With stale metadata, each step may fail. */
    private void wreck() {
        Mount mount = new Mount(cluster, false);
        for (Job job : List.of(
                GarbageCollection.job(), new Job("rm", Administrator::deleteEverything), GarbageCollection.job())) {
            Failures.of(() -> administrator.run(job));
        }
        cluster.host().sleep(Duration.ofSeconds(12));
        mount.process.kill();
    }

    private void verify(long closedByNanos) {
        Mount mount = new Mount(cluster, false);
        cluster.await(mount.run(
                () -> false,
                (kernel, caller) -> programs.forEach(program -> program.verify(kernel, caller, closedByNanos))));
        cluster.await(mount.unmount());
    }
}
