package awefs.simulation.handover;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.VolumeClient;
import awefs.model.fs.Mode;
import awefs.protocol.codec.VolumeOps;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.Service;
import awefs.register.UnavailableException;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedLaptop;
import awefs.simulation.cluster.SimulatedNetwork;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Kernel;
import awefs.simulation.kernel.Mount;
import awefs.simulation.volume.NodeFaults;
import awefs.upkeep.UpkeepScheduler;
import awefs.upkeep.backup.WriterTurn;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Pace;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import awefs.wire.DataWire;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;

/** One seed in which two machines mount in turn, race, sleep, crash and take over, while one passive node lies. */
final class HandoverRun {
    private static final int TURNS = 3;

    /** A machine and what it is doing. */
    private static final class User {
        final SimulatedLaptop laptop;
        SimulatedProcess process;

        /** From when it has mounted with a claim until it begins to unmount, or dies. */
        boolean holds;

        User(SimulatedLaptop laptop) {
            this.laptop = laptop;
        }
    }

    private final SimulatedCluster cluster;
    private final Consumer<String> onEvent;
    private final SplittableRandom random;
    private final Versions versions;
    private final List<User> users;
    private final SimulatedCluster.Image firstDay;

    /** The latest state that a clean unmount has acknowledged. */
    private Versions.Version acknowledged;

    private boolean anyTakeOver;
    private boolean faulty = true;

    HandoverRun(SimulatedCluster cluster, int blockBytes, Consumer<String> onEvent) {
        this.cluster = cluster;
        this.onEvent = onEvent;
        this.random = cluster.simulator().random().split();
        this.versions = new Versions(random.split(), blockBytes);
        this.acknowledged = versions.first();
        Mount first = new Mount(cluster, false);
        cluster.await(
                first.run(() -> false, (kernel, caller) -> kernel.make(caller, Versions.DIRECTORY, Mode.DIRECTORY, 0)));
        cluster.await(first.unmount());
        this.firstDay = cluster.copyReplicas();
        this.users = List.of(new User(cluster.newLaptop("left")), new User(cluster.newLaptop("right")));
    }

    void run() {
        SimulatedProcess clock = cluster.host();
        users.forEach(user -> user.laptop.replaceStore(firstDay));
        cluster.checkFreesWith(new FreeCheck(
                cluster.simulator(), users.stream().map(user -> user.laptop).toList())::beforeFree);
        cluster.ignoreLineages();
        lie();
        cluster.network().setTroubleRate(random.nextInt(3) == 0 ? random.nextDouble(0.02) : 0);
        boolean races = random.nextInt(3) == 0;
        cluster.await(Futures.all(users.stream()
                .map(user -> clock.start(() -> {
                    for (int turn = 0; turn < TURNS; turn++) {
                        clock.sleep(Duration.ofMillis(random.nextInt(races && turn == 0 ? 10 : 15_000)));
                        takeTurn(user, random.nextInt(5) == 0);
                    }
                }))
                .toList()));
        faulty = false;
        cluster.network().setTroubleRate(0);
        clock.sleep(SimulatedNetwork.MAX_DELAY.multipliedBy(2));
        // Once the faults have ended, whoever takes over gets the volume, and can hand it on without any force.
        requireTurn(users.get(random.nextInt(2)), true);
        users.forEach(user -> requireTurn(user, false));
    }

    /** One way or another, {@code d1} lies from the first moment to the last. */
    private void lie() {
        UnaryOperator<Service> passive = SimulatedCluster::ofAnyLineage;
        switch (random.nextInt(4)) {
            case 0 -> cluster.intercept("d1", honest -> NodeFaults.corrupting(passive.apply(honest)));
            case 1 -> cluster.intercept("d1", honest -> NodeFaults.forgetting(passive.apply(honest)));
            case 2 -> {
                long frozenAtNanos = cluster.host().nanoTime()
                        + Duration.ofMillis(random.nextInt(30_000)).toNanos();
                cluster.intercept(
                        "d1",
                        honest -> packet -> cluster.host().nanoTime() > frozenAtNanos && changes(packet)
                                ? completedFuture(Packet.of(DataWire.Reply.getDefaultInstance()))
                                : passive.apply(honest).handle(packet));
            }
            default ->
                cluster.intercept(
                        "d1",
                        honest -> random.nextBoolean()
                                ? NodeFaults.forgetting(passive.apply(honest))
                                : passive.apply(honest));
        }
    }

    private static boolean changes(Packet packet) {
        DataWire.Request request = packet.parse(DataWire.Request.parser());
        return request.hasWrite() || request.hasFree();
    }

    private void requireTurn(User user, boolean takeOver) {
        Optional<RuntimeException> failure = takeTurn(user, takeOver);
        if (failure.filter(HandoverRun::isLeftBehind).isPresent()) {
            failure = takeTurn(user, takeOver);
        }
        // With so few nodes, a liar's silence alone leaves a doubt that only the user can overrule.
        if (cluster.config().redundancy().k() == 1
                && failure.filter(cause -> cause.getMessage().contains("cannot be ruled out"))
                        .isPresent()) {
            failure = takeTurn(user, true);
        }
        failure.ifPresent(cause -> {
            throw new AssertionError("handover: " + user.laptop.name + " cannot take its turn without a fault", cause);
        });
    }

    private static boolean isLeftBehind(RuntimeException failure) {
        return failure.getMessage().contains("has gone on without them");
    }

    /** Gives the failure that ended it, if any. */
    private Optional<RuntimeException> takeTurn(User user, boolean takeOver) {
        SimulatedProcess process = user.laptop.newProcess();
        CompletableFuture<Optional<RuntimeException>> outcome = new CompletableFuture<>();
        user.process = process;
        user.laptop.setOnline(!faulty || random.nextInt(8) > 0);
        anyTakeOver |= takeOver;
        process.start(() -> outcome.complete(Failures.of(() -> mount(user, takeOver))));
        if (faulty && random.nextBoolean()) {
            strike(user, outcome);
        }
        Optional<RuntimeException> failure = cluster.await(outcome);
        process.kill();
        user.holds = false;
        user.laptop.restartReplica();
        failure.filter(cause -> cause.getMessage().contains("is in use by"))
                .ifPresent(cause -> onEvent.accept("refused a second writer"));
        if (failure.filter(HandoverRun::isLeftBehind).isPresent()) {
            onEvent.accept("kept changes for export");
            if (user.laptop.store().state().backups().isCurrent()) {
                throw new AssertionError("handover: " + user.laptop.name + " has not kept its changes");
            }
            user.laptop.replaceStore(firstDay);
        }
        return failure;
    }

    /** The moment is as likely to fall into the mount's first tenth of a second as into its last ten. */
    private void strike(User user, CompletableFuture<Optional<RuntimeException>> outcome) {
        if (cluster.host().endsWithin(outcome, Duration.ofNanos((long) Math.pow(10, random.nextDouble(7, 10.3))))) {
            return;
        }
        switch (random.nextInt(3)) {
            case 0 -> {
                onEvent.accept("crashed");
                outcome.complete(Optional.of(new UnavailableException("it has crashed")));
            }
            case 1 -> {
                onEvent.accept("slept");
                user.process.pause(Duration.ofMillis(random.nextInt(60_000)));
            }
            default -> {
                onEvent.accept("lost its network");
                user.laptop.setOnline(false);
                cluster.host().endsWithin(outcome, Duration.ofMillis(random.nextInt(30_000)));
                user.laptop.setOnline(true);
            }
        }
    }

    private void mount(User user, boolean takeOver) {
        SimulatedProcess process = user.process;
        Versions.Version required = acknowledged;
        long lineage = user.laptop
                .store()
                .ask(VolumeOps.stateIfFormatted())
                .map(state -> state.backups().lineage())
                .orElse(-1L);
        WriterTurn turn = WriterTurn.begin(process, cluster.config(), user.laptop.replica(), takeOver);
        boolean claimed = turn.offlineCause().isEmpty();
        if (claimed && !anyTakeOver && users.stream().anyMatch(other -> other.holds)) {
            throw new AssertionError("handover: two machines have the volume, and neither has taken it over");
        }
        user.holds = claimed;
        onEvent.accept(
                !claimed
                        ? "mounted offline"
                        : takeOver
                                ? "took over"
                                : user.laptop.store().state().backups().lineage() > lineage ? "caught up" : "mounted");
        Versions.Version last;
        try (VolumeClient client = VolumeClient.open(process, cluster.config())) {
            turn.attend(client);
            last = work(client, claimed ? required : versions.first(), claimed);
        } catch (RuntimeException e) {
            user.holds = false;
            Failures.of(turn::end);
            throw e;
        }
        user.holds = false;
        turn.end();
        onEvent.accept("unmounted cleanly");
        if (last.descendsFrom(acknowledged)) {
            acknowledged = last;
        } else if (!acknowledged.descendsFrom(last)) {
            throw new AssertionError(
                    "handover: clean unmounts have acknowledged both " + acknowledged + " and " + last);
        }
    }

    private Versions.Version work(VolumeClient client, Versions.Version required, boolean online) {
        Caller caller = new Caller(client.env(), 0, 0, -1, () -> false);
        try (Vfs vfs = new Vfs(client, false, "a mount");
                UpkeepScheduler upkeep = new UpkeepScheduler(client)) {
            vfs.stageSmallFiles();
            Kernel kernel = new Kernel(vfs, true);
            Versions.Version now = versions.find(kernel, caller, online);
            if (!now.descendsFrom(required)) {
                throw new AssertionError(
                        "handover: a mount found " + now + ", but a clean unmount had acknowledged " + required);
            }
            for (int steps = random.nextInt(faulty ? 5 : 2); steps > 0; steps--) {
                now = versions.advance(kernel, caller, now);
                client.env().sleep(Duration.ofMillis(random.nextInt(faulty ? 6000 : 10)));
            }
            if (random.nextInt(4) == 0) {
                Failures.of(() -> GarbageCollection.job().run(client, Pace.FULL_SPEED));
            }
            vfs.stopWrites();
            return now;
        }
    }
}
