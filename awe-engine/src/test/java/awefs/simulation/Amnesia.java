package awefs.simulation;

import awefs.directory.Entry;
import awefs.directory.Location;
import awefs.directory.Pointer;
import awefs.directory.Register;
import awefs.directory.Stripe;
import java.util.Collection;
import java.util.List;
import java.util.stream.Collectors;

/** Section 4: storage is bounded by the number of clients, however much they write, and is one value at rest. */
final class Amnesia {
    private Amnesia() {}

    /** Each writer keeps its last value, and two for each read in progress. With no read, one value is left in all. */
    static void checkBound(EventLoop loop, Register vector, int writers, int readers) {
        long values = vector.entries().values().stream()
                .flatMap(Entry::pointers)
                .map(Pointer::ts)
                .distinct()
                .count();
        long bound = readers == 0 ? 1 : writers * (1 + 2L * readers);
        loop.require(
                values <= bound,
                () -> "amnesia: %d values are kept for %d writers and %d readers".formatted(values, writers, readers));
    }

    /** The same bound, from what is really on disks. A sweep may not have reached {@code t} honest nodes yet. */
    static void checkStored(Cluster cluster, long space, long maxStripes) {
        long stripes = cluster.stored().stream()
                .filter(location -> location.key().space() == space)
                .collect(Collectors.groupingBy(location -> location.key().stripe(), Collectors.counting()))
                .values()
                .stream()
                .filter(copies -> copies > cluster.scenario.redundancy().t())
                .count();
        cluster.loop.require(stripes <= maxStripes, () -> "amnesia: one writer has " + stripes + " stripes stored");
    }

    /** Nothing but {@code kept} is on honest nodes, and those are readable. */
    static void checkAtRest(Cluster cluster, Collection<Stripe> kept) {
        List<Location> extra = cluster.stored();
        for (Stripe stripe : kept) {
            extra.removeAll(stripe.locations());
            cluster.lemma6.requireReadable(stripe);
        }
        cluster.loop.require(extra.isEmpty(), () -> "amnesia: at rest, nodes still hold " + extra);
    }
}
