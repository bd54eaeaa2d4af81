package awefs.simulation.cluster;

import awefs.async.Futures;
import awefs.config.volume.VolumeConfig;
import awefs.e2e.Machine;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.link.TrafficLedger;
import awefs.protocol.rpc.Dialer;
import awefs.protocol.rpc.Host;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.random.RandomGenerator;

/** One client process, which can be paused and killed. */
public class SimulatedProcess implements Environment, Host {
    static final Instant START = Instant.parse("2030-01-01T00:00:00Z");

    static final long CLIENTS_PROCESS = 1;

    private final Simulator simulator;
    private final SimulatedNetwork network;
    private final Map<Path, CompletableFuture<Void>> fileLocks;
    private final Simulator.Owner owner = new Simulator.Owner();
    private final Set<CompletableFuture<Void>> heldLocks = new LinkedHashSet<>();
    private final RandomGenerator random;
    private final TrafficLedger traffic = new TrafficLedger();
    private Duration clockError = Duration.ZERO;
    private Machine machine = new Machine("simulated", "");
    private UnaryOperator<String> routes = UnaryOperator.identity();

    /** {@code fileLocks} belongs to the machine, and has the release of each lock's latest holder. */
    SimulatedProcess(Simulator simulator, SimulatedNetwork network, Map<Path, CompletableFuture<Void>> fileLocks) {
        this.simulator = simulator;
        this.network = network;
        this.fileLocks = fileLocks;
        this.random = simulator.random().split();
    }

    /** Starts a thread. The future ends when it does, and whatever it throws fails the simulation. */
    public CompletableFuture<Void> start(Runnable task) {
        CompletableFuture<Void> ended = new CompletableFuture<>();
        simulator.start(owner, () -> {
            task.run();
            ended.complete(null);
        });
        return ended;
    }

    public void pause(Duration time) {
        owner.pausedUntilNanos = Math.max(owner.pausedUntilNanos, simulator.nowNanos() + time.toNanos());
    }

    /** What it has sent still arrives. */
    public void kill() {
        owner.dead = true;
        heldLocks.forEach(released -> released.complete(null));
    }

    @Override
    public Environment env() {
        return this;
    }

    @Override
    public Dialer dialer(VolumeConfig config) {
        return network.dialer(this, traffic, name -> routes.apply(name));
    }

    /** Puts it on a machine of its own, from which a node's name may lead to another node, or to none. */
    void moveTo(String name, UnaryOperator<String> ownRoutes) {
        machine = new Machine(name, "");
        routes = ownRoutes;
    }

    @Override
    public Machine machine() {
        return machine;
    }

    @Override
    public TrafficLedger traffic(String volume) {
        return traffic;
    }

    @Override
    public long nanoTime() {
        return simulator.nowNanos();
    }

    @Override
    public Timer after(Duration delay, Runnable task) {
        return simulator.after(owner, delay.toNanos(), task);
    }

    @Override
    public Instant now() {
        return START.plusNanos(nanoTime()).plus(clockError);
    }

    /** Puts its wall clock ahead of the true time, or behind it. */
    public void setClockError(Duration error) {
        clockError = error;
    }

    /** Only whether a replica has the same matters here. */
    @Override
    public long processId() {
        return CLIENTS_PROCESS;
    }

    @Override
    public RandomGenerator random() {
        return random;
    }

    @Override
    public int processors() {
        return 2;
    }

    @Override
    public Pool newPool(String name, int threads) {
        return new SimulatedPool(threads);
    }

    @Override
    public <T> T await(CompletableFuture<T> future) {
        simulator.waitFor(future);
        return Futures.await(future);
    }

    @Override
    public boolean endsWithin(CompletableFuture<?> future, Duration time) {
        if (!future.isDone()) {
            CompletableFuture<Void> over = Futures.ended(future);
            Timer deadline = after(time, () -> over.complete(null));
            simulator.waitFor(over);
            deadline.cancel();
        }
        return future.isDone();
    }

    @Override
    public <T> T withFileLock(Path file, Supplier<T> action) {
        for (CompletableFuture<Void> held = fileLocks.get(file);
                held != null && !held.isDone();
                held = fileLocks.get(file)) {
            simulator.waitFor(held);
        }
        CompletableFuture<Void> released = new CompletableFuture<>();
        fileLocks.put(file, released);
        heldLocks.add(released);
        try {
            return action.get();
        } finally {
            heldLocks.remove(released);
            released.complete(null);
        }
    }

    private final class SimulatedPool implements Pool {
        private final Queue<Runnable> tasks = new ArrayDeque<>();
        private final int threads;
        private int running;
        private boolean shutdown;

        SimulatedPool(int threads) {
            this.threads = threads;
        }

        @Override
        public boolean tryExecute(Runnable task) {
            if (shutdown) {
                return false;
            }
            tasks.add(task);
            if (running < threads) {
                running++;
                simulator.start(owner, this::work);
            }
            return true;
        }

        private void work() {
            while (!tasks.isEmpty()) {
                tasks.remove().run();
            }
            running--;
        }

        @Override
        public void shutdown() {
            shutdown = true;
        }

        @Override
        public boolean isShutdown() {
            return shutdown;
        }

        @Override
        public void finish() {
            shutdown();
            while (running > 0) {
                sleep(Duration.ofMillis(1));
            }
        }
    }
}
