package awefs.simulation.volume;

import awefs.client.VolumeClient;
import awefs.config.identity.Role;
import awefs.directory.FragmentKey;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.env.Environment;
import awefs.model.fs.Mode;
import awefs.model.status.Totals;
import awefs.model.volume.Member;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.rpc.Service;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedNetwork;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Kernel;
import awefs.simulation.kernel.Mount;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Job;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.Repair;
import awefs.vfs.kernel.Caller;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;

/** One seed: safety while faults strike, and liveness once they have ended. */
final class VolumeRun {
    private static final Duration STORM = Duration.ofSeconds(25);

    /** Longer than a lease and any message's delay, so that nothing of the storm is left under way. */
    private static final Duration LULL = Duration.ofSeconds(14);

    private static final int WORKLOADS_PER_SEED = 3;

    /** A base, the increments that are not merged yet, and those that only the backup before has. */
    private static final int MAX_PARTS_LEFT = 24;

    private final SimulatedCluster cluster;
    private final Scenario scenario;
    private final Consumer<String> onEvent;
    private final SplittableRandom random;
    private final Administrator administrator;
    private final List<Workload> workloads;
    private final List<Mount> mounts = new ArrayList<>();
    private boolean storming;

    VolumeRun(SimulatedCluster cluster, Scenario scenario, Predicate<Workload> kept, Consumer<String> onEvent) {
        this.cluster = cluster;
        this.scenario = scenario;
        this.onEvent = onEvent;
        this.random = cluster.simulator().random().split();
        this.administrator = new Administrator(cluster, scenario.delegates(), scenario.recodes(), onEvent);
        this.workloads = new ArrayList<>(List.of(
                new NameWorkload(random.split()),
                new FileWorkload(
                        random.split(),
                        scenario.mounts(),
                        scenario.shape().geometry().blockBytes()),
                new LockWorkload(random.split()),
                new LockFileWorkload(),
                new PathWorkload(random.split()),
                new UnlinkedFileWorkload(random.split())));
        // The workload of files stays, so that upkeep always has data to look after.
        while (workloads.size() > WORKLOADS_PER_SEED) {
            int dropped = random.nextInt(workloads.size());
            if (!(workloads.get(dropped) instanceof FileWorkload)) {
                workloads.remove(dropped);
            }
        }
        if (scenario.delegates()) {
            workloads.add(new TreeWorkload(
                    random.split(), scenario.shape().geometry().blockBytes(), scenario.losesUnsynced()));
        }
        if (scenario.snapshots()) {
            workloads.add(new SnapshotWorkload(
                    random.split(), scenario.shape().geometry().blockBytes(), administrator, onEvent));
        }
        workloads.removeIf(kept.negate());
    }

    void run() {
        prepare();
        storm();
        mounts.forEach(this::hearOfLostWrites);
        remountWhereQueuesWereLost();
        administrator.heal();
        for (int i = 0; i < mounts.size(); i++) {
            int index = i;
            on(
                    mounts.get(index),
                    (kernel, caller) -> workloads.forEach(workload -> workload.settle(index, kernel, caller)));
        }
        if (scenario.crawls()) {
            administrator.heal();
            requireBackupsBesideACrawlingNode();
        }
        if (scenario.recodes()) {
            administrator.heal();
            administrator.finishRecoding();
        }
        mounts.forEach(this::verify);
        mounts.forEach(mount -> cluster.await(mount.unmount()));
        if (scenario.restores()) {
            administrator.heal();
            administrator.loseAndRestoreMetadata();
        }
        administrator.heal();
        administrator.succeed(Fsck.job());
        administrator.scrub();
        Mount last = newMount();
        verify(last);
        requireSpaceToReturn(last);
    }

    private Mount newMount() {
        return new Mount(cluster, scenario.losesUnsynced());
    }

    /** A directory's next {@code fsync} tells once of writes whose loss only a {@code close} has reported. */
    private void hearOfLostWrites(Mount mount) {
        on(mount, (kernel, caller) -> {
            if (kernel.anyCloseFailed) {
                Failures.succeeds(() -> kernel.sync(caller));
            }
        });
    }

    private void remountWhereQueuesWereLost() {
        for (int i = 0; scenario.losesUnsynced() && i < mounts.size(); i++) {
            AtomicBoolean whole = new AtomicBoolean();
            on(mounts.get(i), (kernel, caller) -> whole.set(Failures.succeeds(() -> kernel.sync(caller))));
            if (!whole.get()) {
                onEvent.accept("lost queue");
                mounts.get(i).process.kill();
                mounts.set(i, newMount());
            }
        }
    }

    private void on(Mount mount, BiConsumer<Kernel, Caller> program) {
        cluster.await(mount.run(() -> false, program));
    }

    private void verify(Mount mount) {
        on(mount, (kernel, caller) -> workloads.forEach(workload -> workload.verify(kernel, caller)));
    }

    private void prepare() {
        if (scenario.recodes() || scenario.restores()) {
            cluster.useOperatorsDirectory();
        }
        administrator.succeed(Repair.job());
        if (scenario.delegates()) {
            administrator.succeed(Administrator.durability(true));
        }
        if (scenario.compresses()) {
            administrator.succeed(new Job(
                    "set",
                    run -> SettingsChange.apply(
                            run.meta(), run.connections(), settings -> settings.with("compression", "zstd"))));
        }
        cluster.network()
                .setDistance(node -> Duration.ofMillis(scenario.distant() && node.role() == Role.DATA ? 200 : 0));
        IntStream.range(0, scenario.mounts()).forEach(i -> mounts.add(newMount()));
        on(
                mounts.get(0),
                (kernel, caller) -> workloads.forEach(workload -> {
                    kernel.make(caller, workload.directory(), Mode.DIRECTORY, 0);
                    workload.prepare(kernel, caller);
                    kernel.sync(caller);
                }));
    }

    private void storm() {
        SimulatedProcess clock = cluster.host();
        NodeFaults faults = new NodeFaults(cluster, scenario.shape(), onEvent);
        storming = true;
        IntStream.range(0, mounts.size()).forEach(this::startPrograms);
        cluster.network().setTroubleRate(scenario.faulty() ? random.nextDouble(0.02) : 0);
        CompletableFuture<Void> jobs = clock.start(() -> repeat(clock, 4000, administrator::runAnyJob));
        CompletableFuture<Void> strikes = clock.start(() -> repeat(clock, 3000, () -> {
            if (scenario.faulty() && random.nextInt(4) == 0) {
                strikeMount(random.nextInt(mounts.size()));
            } else if (scenario.faulty()) {
                faults.strike();
            }
        }));
        clock.sleep(STORM);
        storming = false;
        clock.await(strikes);
        faults.cureAll();
        cluster.network().setTroubleRate(0);
        clock.await(jobs);
        mounts.forEach(mount -> clock.await(mount.programsEnded()));
        clock.sleep(scenario.faulty() ? LULL : Duration.ZERO);
    }

    /** Pauses are often short, so that rounds meet in every order. */
    private void repeat(Environment env, int maxPauseMillis, Runnable round) {
        while (storming) {
            round.run();
            env.sleep(Duration.ofMillis(random.nextInt(random.nextInt(3) == 0 ? 10 : maxPauseMillis)));
        }
    }

    private void startPrograms(int index) {
        for (Workload workload : workloads) {
            mounts.get(index)
                    .run(
                            () -> false,
                            (kernel, caller) -> repeat(caller.env(), 3000, () -> {
                                Optional<RuntimeException> failure =
                                        Failures.of(() -> workload.step(index, kernel, caller));
                                onEvent.accept(failure.isPresent() ? "failed round" : "round");
                                if (failure.isPresent() && !scenario.faulty()) {
                                    throw new AssertionError(
                                            "a call failed without a fault: " + failure.get(), failure.get());
                                }
                            }));
        }
    }

    private void strikeMount(int index) {
        if (random.nextInt(3) > 0) {
            onEvent.accept("paused mount");
            mounts.get(index).process.pause(Duration.ofMillis(random.nextInt(15_000)));
        } else {
            onEvent.accept("killed mount");
            mounts.get(index).process.kill();
            // What the old one sent must land first, or the model could not say which write is the later.
            cluster.host().sleep(SimulatedNetwork.MAX_DELAY.plusSeconds(1));
            mounts.set(index, newMount());
            startPrograms(index);
        }
    }

    /** Backups must go on while upkeep refills a node that takes as long as it may. */
    private void requireBackupsBesideACrawlingNode() {
        try (VolumeClient client = cluster.client()) {

            String node = client.meta().volume().layout().get(0).name();
            cluster.wipe(node);
            cluster.start(node);
            UnaryOperator<Service> crawling = cluster.late(Duration.ofSeconds(28));
            cluster.intercept(
                    node,
                    honest ->
                            request -> (request.parse(DataWire.Request.parser()).hasList()
                                            ? crawling.apply(honest)
                                            : honest)
                                    .handle(request));
            for (int i = 0; i < 3; i++) {
                requireBackupOfAChange(client);
            }
            cluster.intercept(node, UnaryOperator.identity());
        }
    }

    private void requireBackupOfAChange(VolumeClient client) {

        on(mounts.get(0), (kernel, caller) -> {
            kernel.make(caller, "/change", Mode.DIRECTORY, 0);
            kernel.rmdir(caller, "/change");
            kernel.sync(caller);
        });
        long changed = client.meta().state().backups().changedIndex();
        for (int seconds = 0; !client.meta().state().backups().covers(changed); seconds++) {
            if (seconds == 20) {
                throw new AssertionError("backups have stopped for " + seconds + " s");
            }
            cluster.host().sleep(Duration.ofSeconds(1));
        }
    }

    private void requireSpaceToReturn(Mount mount) {
        on(mount, (kernel, caller) -> workloads.forEach(workload -> workload.clear(kernel, caller)));
        cluster.await(mount.unmount());
        administrator.forgetBackups();
        administrator.succeed(GarbageCollection.job());
        Totals totals = cluster.client().meta().state().totals();
        if (totals.stagedBytes() != 0 || totals.stripeBytes() != 0) {
            throw new AssertionError("space does not return: " + totals);
        }
        List<StripeId> parts =
                cluster.client().meta().ask(StripeOps.page(ByteString.EMPTY, 1000, false)).stripes().stream()
                        .map(Stripe::id)
                        .toList();
        if (parts.size() > MAX_PARTS_LEFT || !parts.stream().allMatch(StripeId::isBackupPart)) {
            throw new AssertionError("space does not return: the backup of an empty volume has the stripes " + parts);
        }
        for (Member node : Member.dataNodes(cluster.client().meta().volume().members())) {
            List<FragmentKey> left = cluster.dataNode(node.name()).keys().stream()
                    .filter(key -> key.space() == FragmentKey.FILE_SPACE && !parts.contains(key.stripe()))
                    .toList();
            if (!left.isEmpty()) {
                throw new AssertionError("space does not return: " + node.name() + " still holds " + left);
            }
        }
    }
}
