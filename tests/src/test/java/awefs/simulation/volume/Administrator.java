package awefs.simulation.volume;

import awefs.client.MetaClient;
import awefs.client.VolumeClient;
import awefs.config.identity.Authority;
import awefs.config.identity.Role;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.env.Environment;
import awefs.model.fs.DirectoryPage;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.status.VolumeState;
import awefs.model.volume.Member;
import awefs.protocol.codec.NameOps;
import awefs.protocol.rpc.Host;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedNetwork;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.simulation.kernel.Failures;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.access.Upgrade;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.LeaseBarrier;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import awefs.upkeep.membership.NodeRemoval;
import awefs.upkeep.membership.NodeReplacement;
import awefs.upkeep.recode.Recoding;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.Rebalance;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.snapshot.SnapshotJobs;
import awefs.upkeep.status.Status;
import awefs.upkeep.status.StatusCheck;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** Runs the operator's commands, each in a process of its own, and some only until it is killed. */
final class Administrator {
    private static final int MAX_ROUNDS_OF_ADVICE = 5;

    private final SimulatedCluster cluster;
    private final SplittableRandom random;
    private final boolean delegates;
    private final boolean recodes;
    private final Consumer<String> onEvent;
    private Optional<SimulatedProcess> running = Optional.empty();

    /**
     * With {@code delegates} it sometimes sets {@code durability = "fsync"}, and with {@code recodes} it changes keys
     * and {@code k}.
     */
    Administrator(SimulatedCluster cluster, boolean delegates, boolean recodes, Consumer<String> onEvent) {
        this.delegates = delegates;
        this.recodes = recodes;
        this.cluster = cluster;
        this.random = cluster.simulator().random().split();
        this.onEvent = onEvent;
    }

    /** Any job, while faults strike. It may fail, but it must not find damage, since none is beyond the redundancy. */
    void runAnyJob() {
        List<String> nodes = cluster.listed(Role.DATA);
        String node = nodes.get(random.nextInt(nodes.size()));
        List<Supplier<Job>> jobs = List.of(
                Repair::job,
                Scrub::job,
                Fsck::job,
                GarbageCollection::job,
                Rebalance::job,
                Backup::toNodes,
                Upgrade::job,
                () -> durability(delegates && random.nextInt(3) > 0),
                cluster::addition,
                () -> retirement(node),
                () -> NodeReplacement.job("m1"));
        List<Supplier<Job>> recodings = List.of(
                KeyRotation::job,
                () -> Recoding.reencryption(true),
                () -> Recoding.reshaping(1 + random.nextInt(4)),
                Administrator::renewal);
        List<Supplier<Job>> choice = recodes && random.nextBoolean() ? recodings : jobs;
        Job job = choice.get(random.nextInt(choice.size())).get();
        onEvent.accept(job.name());
        SimulatedProcess process = cluster.newProcess();
        running = Optional.of(process);
        CompletableFuture<Void> ended =
                process.start(() -> Failures.of(() -> requireNoDamage(run(process, job, Progress.NONE))));
        if (!cluster.host().endsWithin(ended, random.nextInt(3) == 0 ? someMoment() : Duration.ofSeconds(30))) {
            onEvent.accept("killed job");
        }
        process.kill();
    }

    /** Kills the job that {@link #runAnyJob} is running. */
    void killJobs() {
        running.ifPresent(SimulatedProcess::kill);
    }

    /**
     * Runs a job for a program that waits for it. Returns false if it failed or was killed, which may be after it took
     * effect.
     */
    boolean attempt(Environment waiter, Job job) {
        SimulatedProcess process = cluster.newProcess();
        AtomicBoolean done = new AtomicBoolean();
        CompletableFuture<Void> ended =
                process.start(() -> done.set(Failures.succeeds(() -> run(process, job, Progress.NONE))));
        if (!waiter.endsWithin(ended, random.nextInt(5) == 0 ? someMoment() : Duration.ofSeconds(20))) {
            onEvent.accept("killed " + job.name());
        }
        process.kill();
        return done.get();
    }

    /** From a millisecond to a few seconds, with each magnitude as likely. */
    private Duration someMoment() {
        return Duration.ofNanos((long) Math.pow(10, 6 + 3.5 * random.nextDouble()));
    }

    private static void requireNoDamage(Report report) {
        if (!report.damagedFiles().isEmpty() || report.counts().getOrDefault("inconsistencies", 0L) > 0) {
            throw new AssertionError("damage: " + report);
        }
    }

    private Report run(Host host, Job job, Progress progress) {
        try (VolumeClient client = VolumeClient.open(host, cluster.config())) {
            return job.run(client, new Pace(false, 0, progress, Optional.empty()));
        }
    }

    Report run(Job job) {
        return run(cluster.host(), job, Progress.NONE);
    }

    void succeed(Job job) {
        Report report = run(job);
        if (!report.ok()) {
            throw new AssertionError("a job failed on a healthy volume: " + report);
        }
    }

    /** The status counts no fragments of registers, and samples the rest. What a scrub finds, one repair must mend. */
    void scrub() {
        if (!run(Scrub.job()).ok()) {
            succeed(Repair.job());
            succeed(Scrub.job());
        }
    }

    static Job durability(boolean fsync) {
        return new Job(
                "set",
                run -> SettingsChange.apply(
                        run.meta(),
                        run.connections(),
                        settings -> settings.with("durability", fsync ? "fsync" : "close")));
    }

    /** The mounts go on with the certificate that they started with. */
    private static Job renewal() {
        return new Job("renew", run -> {
            VolumeConfig config = run.config();
            new VolumeHome(config.directory()).renew(config, VolumeHome.ADMIN, Authority.LIFETIME);
            KeyRotation.republish(run.meta(), run.connections(), run.backups());
        });
    }

    /** Runs again what may have been killed. No stripe may then be left under an earlier key. */
    void finishRecoding() {
        VolumeClient client = cluster.client();
        succeed(Recoding.reshaping(client.meta().volume().redundancy().k()));
        succeed(Recoding.reencryption(true));
        VolumeState now = client.meta().state();
        if (now.totals().bytesUnder(now.volume().coding().keyring().generation())
                != now.totals().stripeBytes()) {
            throw new AssertionError("data is left under an earlier key: " + now.totals());
        }
    }

    /** Drains and removes a node, and destroys its store once it has been told that it may. */
    private Job retirement(String node) {
        return new Job("node drain", run -> {
            run.include(NodeRemoval.drain(node));
            if (run.isOk()) {
                run.include(NodeRemoval.remove(node));
                cluster.unlist(node);
                cluster.wipe(node);
            }
        });
    }

    /** Does what the status says, until it says that the volume is healthy. */
    void heal() {
        for (int round = 0; ; round++) {
            Status status = StatusCheck.of(cluster.host(), cluster.config());
            List<Job> cures = new ArrayList<>();
            for (Status.Node node : status.nodes()) {
                boolean leaves = node.state().equals(Status.Node.DRAINING)
                        || node.state().equals(Status.Node.DRAINED)
                        || !cluster.config().lists(node.name());
                if (node.has(Role.META) && node.isFaulty()) {
                    cures.add(0, NodeReplacement.job(node.name()));
                } else if (leaves) {
                    cures.add(retirement(node.name()));
                }
            }
            if (status.isHealthy() && cures.isEmpty()) {
                return;
            } else if (round == MAX_ROUNDS_OF_ADVICE) {
                throw new AssertionError("the volume does not become healthy: " + status.advice());
            }
            cures.add(Repair.job());
            cures.forEach(this::run);
        }
    }

    /**
     * Writes a backup file, deletes everything, moves fragments away from where that says, loses the metadata, and
     * restores in two attempts.
     */
    void loseAndRestoreMetadata() {
        Path file = cluster.config().directory().resolve("backup");
        succeed(Backup.toFile(file));
        onEvent.accept("deletion after the backup");
        succeed(new Job("rm", Administrator::deleteEverything));
        List<String> old = cluster.client().meta().volume().layout().stream()
                .map(Member::name)
                .toList();
        for (String node : old.subList(0, random.nextBoolean() ? old.size() : random.nextInt(2))) {
            succeed(cluster.addition());
            succeed(retirement(node));
        }
        cluster.host().sleep(SimulatedNetwork.MAX_DELAY);
        cluster.loseReplicas();
        restore(new BackupChoice.File(file));
    }

    /** Restores in two attempts, of which the first may be killed. No file may be damaged. */
    void restore(BackupChoice choice) {

        SimulatedProcess process = cluster.newProcess();
        CompletableFuture<Void> killed = new CompletableFuture<>();
        Progress killer = new Progress() {
            @Override
            public void begin(String phase, long totalBytes) {
                if (random.nextBoolean()) {
                    process.after(someMoment().dividedBy(100), () -> killed.complete(null));
                }
            }

            @Override
            public void advance(long bytes) {}
        };
        CompletableFuture<Void> ended = process.start(() -> restore(process, choice, killer));
        cluster.await(CompletableFuture.anyOf(ended, killed));
        process.kill();
        if (!ended.isDone()) {
            onEvent.accept("killed restore");
            cluster.host().sleep(SimulatedNetwork.MAX_DELAY);
            Failures.of(() -> run(GarbageCollection.job()));
            // It is refused if the first had done all but exit.
            Failures.of(() -> restore(cluster.host(), choice, Progress.NONE))
                    .filter(failure -> !failure.getMessage().contains("still hold the volume"))
                    .ifPresent(failure -> {
                        throw failure;
                    });
        }
    }

    /** Ends every hold, so that the space of deleted files returns. */
    void forgetBackups() {
        cluster.client().meta().state().backups().holds().forEach(hold -> succeed(Backup.forget(hold.name())));
    }

    /** Frees all that it can. */
    static void deleteEverything(JobRun run) {
        MetaClient meta = run.meta();
        deleteBelow(meta, InodeId.ROOT);
        SnapshotJobs.list(meta).forEach(snapshot -> run.include(SnapshotJobs.deletion(snapshot.name())));
        LeaseBarrier.awaitRenewals(run, first -> 3);
        run.env().await(meta.sessions().reap(meta.sessions().current()));
        run.include(SnapshotJobs.purge());
    }

    private static void deleteBelow(MetaClient meta, InodeId directory) {
        for (DirectoryPage.Item item :
                meta.ask(NameOps.list(directory, 0, 1024)).items()) {
            if (item.inode().isDirectory()) {
                deleteBelow(meta, item.inode().id());
            }
            meta.run(NameOps.remove(
                    new Link(directory, item.name()), item.inode().isDirectory()));
        }
    }

    private void restore(Host host, BackupChoice choice, Progress progress) {
        requireNoDamage(run(host, Restore.begin(host, cluster.config(), choice, Set.of(), progress), progress));
    }
}
