package awefs.simulation;

import awefs.directory.BlockId;
import awefs.directory.ClientId;
import awefs.directory.Directory;
import awefs.directory.FileChange;
import awefs.directory.FileLedger;
import awefs.directory.Location;
import awefs.directory.MemoryTables;
import awefs.directory.Register;
import awefs.directory.Snapshot;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;

/** The production ledgers as the metadata service runs them: atomic commands, once each, in each client's order. */
final class MetadataService {
    final MemoryTables tables = new MemoryTables();

    private final Cluster cluster;
    private final Set<ClientId> expired = new HashSet<>();
    private final Map<ClientId, Long> lastArrivalMillis = new HashMap<>();
    private final Set<ClientId> writers = new HashSet<>();
    private final Map<BlockId, Set<ClientId>> readers = new HashMap<>();
    private final Map<BlockId, Register> checked = new HashMap<>();

    /** Locations that were committed and have not been given out as garbage. */
    private final Set<Location> owed = new HashSet<>();

    MetadataService(Cluster cluster) {
        this.cluster = cluster;
    }

    /** Completes with the garbage that the command made. */
    CompletableFuture<List<Location>> commit(ClientProcess process, Consumer<FileLedger> command) {
        CompletableFuture<List<Location>> result = new CompletableFuture<>();
        long now = cluster.loop.nowMillis();
        long arrival = lastArrivalMillis.merge(process.id, now + process.delayMillis(), Math::max);
        cluster.loop.after(arrival - now, () -> {
            if (expired.contains(process.id)) {
                process.crash();
            } else {
                reply(process, result, apply(command));
            }
        });
        return result;
    }

    /** Runs {@code onAnswered} as the reply leaves, whether or not the client lives to see it. */
    CompletableFuture<List<Location>> change(ClientProcess process, long file, FileChange change, Runnable onAnswered) {
        return commit(process, ledger -> {
            writers.add(process.id);
            ledger.apply(process.id, file, change);
            onAnswered.run();
        });
    }

    /** Queries bypass the log, so they may overtake their client's commands. */
    <T> CompletableFuture<T> query(ClientProcess process, Function<FileLedger, T> query) {
        CompletableFuture<T> result = new CompletableFuture<>();
        cluster.loop.after(process.delayMillis(), () -> reply(process, result, query.apply(ledger())));
        return result;
    }

    private <T> void reply(ClientProcess process, CompletableFuture<T> result, T value) {
        cluster.loop.after(process.delayMillis(), () -> process.step(() -> result.complete(value)));
    }

    /** Returns the garbage. */
    List<Location> expire(ClientId client) {
        expired.add(client);
        readers.values().forEach(reading -> reading.remove(client));
        return apply(ledger -> ledger.blocks().expire(client));
    }

    FileLedger ledger() {
        return new FileLedger(tables, cluster.scenario.geometry());
    }

    Directory<BlockId> directory(ClientProcess process) {
        return new Directory<>() {
            @Override
            public ClientId client() {
                return process.id;
            }

            @Override
            public CompletableFuture<Snapshot> scan(BlockId block) {
                return query(process, ledger -> ledger.blocks().scan(block));
            }

            @Override
            public CompletableFuture<List<Location>> announce(BlockId block, long readIndex) {
                return commit(process, ledger -> {
                    readersOf(block).add(process.id);
                    ledger.blocks().announce(process.id, block, readIndex);
                });
            }

            @Override
            public CompletableFuture<List<Location>> finish(BlockId block, long readIndex) {
                return commit(process, ledger -> {
                    readersOf(block).remove(process.id);
                    ledger.blocks().finish(process.id, block, readIndex);
                });
            }
        };
    }

    private Set<ClientId> readersOf(BlockId block) {
        return readers.computeIfAbsent(block, unread -> new HashSet<>());
    }

    private List<Location> apply(Consumer<FileLedger> command) {
        FileLedger ledger = ledger();
        command.accept(ledger);
        List<Location> garbage = ledger.stripes().garbage();
        garbage.forEach(owed::remove);
        for (Location location : garbage) {
            cluster.loop.require(!ledger.stripes().isInUse(location), () -> "Lemma 6: " + location + " is not garbage");
        }
        tables.stripes()
                .rows()
                .values()
                .forEach(stored -> owed.addAll(stored.stripe().locations()));
        checked.keySet().retainAll(tables.registers().rows().keySet());
        tables.registers().rows().forEach(this::check);
        return garbage;
    }

    private void check(BlockId block, Register vector) {
        Register before = Objects.requireNonNullElse(checked.put(block, vector), Register.EMPTY);
        if (before != vector) {
            Lemma1FrozenTimestamps.check(cluster.loop, before.current().ts(), vector);
            Amnesia.checkBound(
                    cluster.loop, vector, writers.size(), readersOf(block).size());
            cluster.lemma6.observe(block, vector);
            ledger().stripes()
                    .records(vector.current().extents().stripes())
                    .values()
                    .forEach(cluster.lemma6::requireReadable);
        }
    }

    /** At rest: returns the stripes of the current values, and checks that every other was given out as garbage. */
    Collection<Stripe> currentStripes() {
        Set<StripeId> current = new LinkedHashSet<>();
        tables.registers()
                .rows()
                .values()
                .forEach(vector -> current.addAll(vector.current().extents().stripes()));
        Collection<Stripe> stripes = ledger().stripes().records(current).values();
        stripes.forEach(stripe -> stripe.locations().forEach(owed::remove));
        cluster.loop.require(owed.isEmpty(), () -> "amnesia: the directory never let go of " + owed);
        return stripes;
    }
}
