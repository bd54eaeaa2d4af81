package awefs.simulation;

import awefs.directory.ClientId;
import awefs.directory.Directory;
import awefs.directory.Entry;
import awefs.directory.Location;
import awefs.directory.Register;
import awefs.directory.Snapshot;
import awefs.directory.Stripe;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Lemma 6: once an announced read has chosen its value, {@code k} honest nodes keep it until that read ends. */
final class Lemma6NeededFragmentsStay {
    private final Cluster cluster;
    private final List<Read> reads = new ArrayList<>();
    private final Set<ClientProcess> released = new HashSet<>();

    /** An announced read in progress. */
    private static final class Read {
        final ClientProcess process;
        final ClientId client;
        final Object register;
        final long index;
        final Set<Location> needed = new HashSet<>();
        Timestamp chosen;
        boolean frozen;
        boolean reserved;

        Read(ClientProcess process, ClientId client, Object register, long index) {
            this.process = process;
            this.client = client;
            this.register = register;
            this.index = index;
        }
    }

    Lemma6NeededFragmentsStay(Cluster cluster) {
        this.cluster = cluster;
    }

    /** The same directory, with the reads that {@code process} announces under watch. */
    <R> Directory<R> watch(ClientProcess process, Directory<R> directory) {
        process.onCrash(() -> release(process));
        return new Directory<>() {
            @Override
            public ClientId client() {
                return directory.client();
            }

            @Override
            public CompletableFuture<List<Location>> announce(R register, long readIndex) {
                cluster.coverage.count(Coverage.Event.ANNOUNCED_READ);
                if (cluster.scenario.tuning().unannouncedReads()) {
                    cluster.coverage.count(Coverage.Event.FALLBACK_TO_ANNOUNCED_READ);
                }
                return directory
                        .announce(register, readIndex)
                        .whenComplete(
                                (garbage, failure) -> reads.add(new Read(process, client(), register, readIndex)));
            }

            @Override
            public CompletableFuture<Snapshot> scan(R register) {
                Optional<Read> read = reads.stream()
                        .filter(candidate -> candidate.process == process && candidate.register.equals(register))
                        .findFirst();
                if (read.isEmpty()) {
                    cluster.coverage.count(Coverage.Event.UNANNOUNCED_READ);
                }
                return directory.scan(register).thenApply(snapshot -> {
                    read.filter(reads::contains).ifPresent(announced -> choose(announced, snapshot));
                    observe(register, snapshot.register());
                    return snapshot;
                });
            }

            @Override
            public CompletableFuture<List<Location>> finish(R register, long readIndex) {
                reads.removeIf(read -> read.process == process && read.register.equals(register));
                return directory.finish(register, readIndex);
            }
        };
    }

    /** Nothing is owed to a process that has crashed or expired. */
    void release(ClientProcess process) {
        released.add(process);
        reads.removeIf(read -> read.process == process);
    }

    private void choose(Read read, Snapshot snapshot) {
        if (read.chosen != null || released.contains(read.process)) {
            return;
        }
        Value value = snapshot.highestRead(read.client, read.index);
        read.chosen = value.pointer().ts();
        read.frozen = !read.chosen.equals(
                snapshot.register().entry(read.chosen.client()).writePtr().ts());
        for (Stripe stripe : value.stripes().values()) {
            requireReadable(stripe);
            read.needed.addAll(stripe.locations());
        }
    }

    void requireReadable(Stripe stripe) {
        long copies =
                stripe.locations().stream().filter(cluster::isHeldHonestly).count();
        cluster.loop.require(
                copies
                        >= cluster.scenario
                                .redundancy()
                                .ofStripeWith(stripe.fragments().size())
                                .k(),
                () -> "Lemma 6: only %d honest nodes hold stripe %s, which reads need".formatted(copies, stripe.id()));
    }

    void freeing(Location location) {
        for (Read read : reads) {
            cluster.loop.require(
                    !read.needed.contains(location),
                    () -> "Lemma 6: %s is freed while %s reads it".formatted(location, read.client));
        }
    }

    /** Notes the reads whose value its writer now keeps only because it reserved it. */
    void observe(Object register, Register vector) {
        for (Read read : reads) {
            if (read.chosen != null && read.register.equals(register)) {
                Entry.Retained kept =
                        vector.entry(read.chosen.client()).retained().get(read.client);
                read.reserved |= kept != null && kept.reservedPtr().ts().equals(read.chosen);
            }
        }
    }

    /** Counts the fragments of frozen and reserved values that honest nodes really hand to their readers. */
    void served(ClientProcess process, Location location) {
        for (Read read : reads) {
            if (read.process == process && read.needed.contains(location) && cluster.isHeldHonestly(location)) {
                if (read.frozen) {
                    cluster.coverage.count(Coverage.Event.FROZEN_VALUE_READ);
                } else if (read.reserved) {
                    cluster.coverage.count(Coverage.Event.RESERVED_VALUE_READ);
                }
            }
        }
    }
}
