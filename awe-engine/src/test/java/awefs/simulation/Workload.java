package awefs.simulation;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Keeps clients busy while they pause, crash and restart. What they do is up to the {@link Subject}. */
final class Workload {
    /** One kind of register under test. */
    interface Subject {
        /** Starts a process for the client with this number. Any earlier one has crashed. */
        Client start(int number, ClientProcess process);

        /** The most steps that an operation may take. */
        long maxSteps();

        /** For when nothing is left to happen: comes to rest, and checks what could not be checked sooner. */
        void finish();
    }

    /** One process's operations. Each picks its own arguments and records itself in the history. */
    interface Client {
        CompletableFuture<?> read();

        CompletableFuture<?> write();

        /** Work that must leave the value alone. */
        CompletableFuture<?> upkeep();

        /** Gives the process up for dead, possibly while it still runs. It must crash in the end. */
        void evict();
    }

    private static final int READS_UNDER_ENDLESS_WRITERS = 2;

    private final Cluster cluster;
    private final Scenario scenario;
    private final Subject subject;
    private final WaitFreedom waitFreedom;
    private final List<Seat> seats = new ArrayList<>();

    Workload(Cluster cluster, Subject subject) {
        this.cluster = cluster;
        this.scenario = cluster.scenario;
        this.subject = subject;
        this.waitFreedom = new WaitFreedom(cluster, subject.maxSteps());
    }

    void run() {
        for (int number = 0; number < scenario.clients(); number++) {
            seats.add(new Seat(number));
        }
        seats.forEach(Seat::start);
        int busyMillis = scenario.operationsPerClient() * operationMillis();
        for (int i = 0; i < scenario.mishaps(); i++) {
            cluster.loop.after(cluster.random.nextInt(busyMillis), cluster.anyOf(seats)::strike);
        }
        cluster.loop.run();
        waitFreedom.requireAllEnded();
        subject.finish();
        cluster.loop.run();
    }

    /** Roughly how long a write takes. */
    private int operationMillis() {
        return scenario.leaderless() ? 300 : 60;
    }

    /** One client, through all its processes. */
    private final class Seat {
        private final int number;
        private final boolean starved;
        private int operationsLeft;
        private int running;
        private ClientProcess process;
        private Client client;

        Seat(int number) {
            this.number = number;
            this.starved = scenario.endlessWriters() && number == 0;
            this.operationsLeft = starved ? READS_UNDER_ENDLESS_WRITERS : scenario.operationsPerClient();
        }

        void start() {
            boolean slow = !scenario.endlessWriters() && cluster.random.nextInt(4) == 0;
            int slowness = slow ? cluster.random.nextInt(2, ClientProcess.STARVED) : 1;
            boolean lagging = starved && cluster.random.nextBoolean();
            process = cluster.newProcess(starved && !lagging ? ClientProcess.STARVED : slowness);
            process.lagFetches(lagging ? 2 * operationMillis() : 0);
            client = subject.start(number, process);
            running = 0;
            process.onCrash(() -> cluster.loop.after(cluster.random.nextInt(20), this::start));
            // Two threads let a client's own operations overlap.
            for (int threads = cluster.random.nextInt(4) == 0 ? 2 : 1; threads > 0; threads--) {
                next();
            }
        }

        private void next() {
            process.after(Duration.ofMillis(cluster.random.nextInt(10)), () -> {
                boolean endless = scenario.endlessWriters() && !starved;
                if (endless ? seats.get(0).isBusy() : operationsLeft > 0) {
                    operationsLeft--;
                    running++;
                    waitFreedom.run(process, starved ? client::read : endless ? client::write : this::any, () -> {
                        running--;
                        next();
                    });
                }
            });
        }

        private CompletableFuture<?> any() {
            int choice = cluster.random.nextInt(10);
            return choice < 4 ? client.read() : choice < 8 ? client.write() : client.upkeep();
        }

        private boolean isBusy() {
            return operationsLeft > 0 || running > 0;
        }

        void strike() {
            int choice = cluster.random.nextInt(3);
            if (choice == 0) {
                cluster.coverage.count(Coverage.Event.PAUSE);
                process.pause(cluster.random.nextInt(1000));
            } else if (choice == 1) {
                client.evict();
            } else {
                cluster.coverage.count(Coverage.Event.CRASH);
                process.crash();
            }
        }
    }
}
