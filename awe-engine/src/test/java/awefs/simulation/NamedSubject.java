package awefs.simulation;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.coding.Range;
import awefs.directory.Snapshot;
import awefs.directory.Timestamp;
import awefs.history.RegisterHistory;
import awefs.leaderless.LeaderlessDirectory;
import awefs.leaderless.NamedRegisters;
import awefs.leaderless.RegisterId;
import awefs.register.RegisterReader;
import awefs.register.StripeStore;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/** One named register on the leaderless directory, whose slots pass from process to process. */
final class NamedSubject implements Workload.Subject {
    private static final String NAME = "register";
    private static final String NEVER_WRITTEN = "never written";
    private static final int MAX_STRIPES = 2;

    private final Cluster cluster;
    private final Scenario scenario;
    private final DirectoryCluster directories;
    private final RegisterHistory<String> history = new RegisterHistory<>(NEVER_WRITTEN);
    private Timestamp latestScanned = Timestamp.ZERO;
    private int lastValue;

    NamedSubject(Cluster cluster) {
        this.cluster = cluster;
        this.scenario = cluster.scenario;
        this.directories = new DirectoryCluster(cluster);
        if (cluster.random.nextInt(4) == 0) {
            cluster.loop.after(
                    cluster.random.nextInt(1000),
                    () -> directories.changeMembership().exceptionally(failure -> {
                        cluster.loop.fail(failure);
                        return null;
                    }));
        }
    }

    @Override
    public Workload.Client start(int number, ClientProcess process) {
        return new SlotHolder(number, process);
    }

    /** Up to eight scans of {@code m + 2} collects, each with a write-back, and as much again for a second thread. */
    @Override
    public long maxSteps() {
        return 2L * 8 * (scenario.clients() + 2) * 2 * scenario.nodes();
    }

    @Override
    public void finish() {
        List<SlotHolder> holders = IntStream.range(0, scenario.clients())
                .mapToObj(number -> new SlotHolder(number, cluster.newReliableProcess()))
                .toList();
        // The first round ends the reads of crashed processes, and the second lets go of what was kept for them.
        holders.forEach(holder -> cluster.loop.await(holder.directory.retained(holder.register)));
        holders.forEach(holder -> cluster.loop.await(holder.upkeep()));
        SlotHolder last = holders.get(0);
        Amnesia.checkAtRest(
                cluster,
                cluster.loop
                        .await(last.directory.scan(last.register))
                        .current()
                        .stripes()
                        .values());
        cluster.loop.await(last.read());
        history.check();
    }

    private final class SlotHolder implements Workload.Client {
        private final ClientProcess process;
        private final LeaderlessDirectory directory;
        private final RegisterId register;
        private final NamedRegisters registers;
        private final Supplier<CompletableFuture<Optional<byte[]>>> get;

        SlotHolder(int number, ClientProcess process) {
            int slot = number * (LeaderlessDirectory.MAX_SLOTS - 1) / (scenario.clients() - 1);
            StripeStore stripes = cluster.stripes(process);
            this.process = process;
            this.directory = new LeaderlessDirectory(
                    directories.nodes(process), process, scenario.tuning(), Cluster.KEY, slot, process.id);
            this.register = directory.register(NAME);
            this.registers = new NamedRegisters(directory, cluster.dataNodes(process), stripes, process.id);
            // Lemma 6 can only be watched from between the reader and its directory, so most processes read that way.
            RegisterReader<RegisterId> watched =
                    new RegisterReader<>(cluster.lemma6.watch(process, directory), stripes, directory::nextReadIndex);
            this.get = cluster.random.nextInt(4) == 0
                    ? () -> registers.get(NAME)
                    : () -> watched.read(register, Range.ALL)
                            .thenApply(read -> Optional.of(read.bytes())
                                    .filter(bytes -> !read.value().pointer().isNull()));
        }

        @Override
        public CompletableFuture<?> read() {
            RegisterHistory<String>.Read read = history.read();
            return get.get()
                    .thenAccept(
                            value -> read.returned(value.map(FileContent::text).orElse(NEVER_WRITTEN)));
        }

        @Override
        public CompletableFuture<?> write() {
            int number = lastValue++;
            int longest = MAX_STRIPES * scenario.geometry().blockBytes();
            String value =
                    number == 1 ? "" : (number + ";").repeat(longest).substring(0, cluster.random.nextInt(6, longest));
            RegisterHistory<String>.Write write = history.write(value);
            return registers.put(NAME, value.getBytes(UTF_8)).thenCompose(stored -> {
                write.returned();
                checkStorage();
                return scenario.endlessWriters() ? inspect() : completedFuture(null);
            });
        }

        /** Besides the paper's bound: the value whose frees are on their way, and one per crashed predecessor. */
        private void checkStorage() {
            if (scenario.lossPercent() == 0) {
                int values = 1 + 2 * scenario.clients() + 1 + scenario.mishaps();
                Amnesia.checkStored(cluster, directory.space(register), (long) values * MAX_STRIPES);
            }
        }

        @Override
        public CompletableFuture<?> upkeep() {
            return inspect().thenCompose(checked -> registers.tidy(NAME));
        }

        private CompletableFuture<Void> inspect() {
            Timestamp earlier = latestScanned;
            return directory.scan(register).thenApply(Snapshot::register).thenAccept(vector -> {
                Lemma1FrozenTimestamps.check(cluster.loop, earlier, vector);
                cluster.lemma6.observe(register, vector);
                latestScanned =
                        Collections.max(List.of(latestScanned, vector.current().ts()));
            });
        }

        /** Slots do not expire. */
        @Override
        public void evict() {
            process.crash();
        }
    }
}
