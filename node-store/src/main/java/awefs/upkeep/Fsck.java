package awefs.upkeep;

import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.Location;
import awefs.directory.Pointer;
import awefs.directory.Stripe;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import awefs.meta.state.Audit;
import awefs.register.Retention;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.IntStream;

/** Cross-checks names, inodes, reference counts and fragments, and lists the files that cannot be read whole. */
public final class Fsck {
    private static final int STRIPES_PER_CHECK = 256;
    private static final int MAX_PROBLEMS_SHOWN = 100;

    private final Work work;
    private final Attendance nodes;
    private final Inventory inventory;
    private final Audit audit;
    private final List<Stripe> unchecked = new ArrayList<>();

    private Fsck(Work work) {
        this.work = work;
        this.nodes = Attendance.take(work.client);
        this.inventory = new Inventory(work, nodes);
        this.audit = new Audit(work.client.stripes().geometry());
    }

    public static void run(Work work) {
        Fsck fsck = new Fsck(work);
        work.progress().begin("fsck", fsck.nodes.totals().getStripeBytes());
        work.count("stripes", 0);
        Export.read(
                work.client,
                page -> page.getRowsList().forEach(row -> fsck.audit.add(row).ifPresent(fsck::add)));
        fsck.checkFragments();
        work.count("inodes", fsck.audit.inodes());
        List<String> problems = fsck.audit.problems();
        work.count("inconsistencies", problems.size());
        problems.stream().limit(MAX_PROBLEMS_SHOWN).forEach(work::fail);
        fsck.nodes.activeButDown().forEach(node -> work.say(node + " is down, so its fragments did not count"));
    }

    private void add(Stripe stripe) {
        unchecked.add(stripe);
        if (unchecked.size() == STRIPES_PER_CHECK) {
            checkFragments();
        }
    }

    /**
     * With {@code t + k} fragments in place a stripe is readable whoever lies. With fewer, only reading it can tell.
     */
    private void checkFragments() {
        Set<Location> missing = new HashSet<>(inventory.missing(unchecked));
        Redundancy redundancy = work.client.stripes().redundancy();
        List<Stripe> doubtful = unchecked.stream()
                .filter(stripe -> IntStream.range(0, stripe.fragments().size())
                                .filter(index -> stripe.fragments().get(index).acknowledged()
                                        && inventory.covers(
                                                stripe.fragments().get(index).node())
                                        && !nodes.isSuspect(
                                                stripe.fragments().get(index).node())
                                        && !missing.contains(stripe.location(index)))
                                .count()
                        < redundancy.ofStripeWith(stripe.fragments().size()).writeQuorum())
                .toList();
        Queue<Stripe> unreadable = new ConcurrentLinkedQueue<>();
        work.inParallel(StripePages.reread(work.client, doubtful), stripe -> {
            work.throttle(stripe.length());
            Value whole = new Value(
                    new Pointer(Timestamp.ZERO, stripe.length(), Extents.of(Extent.of(stripe, 0))),
                    Map.of(stripe.id(), stripe));
            if (work.client
                    .stripes()
                    .read(whole, Range.ALL, Retention.HOPED)
                    .handle((bytes, failure) -> failure != null)
                    .join()) {
                unreadable.add(stripe);
            }
        });
        StripePages.reread(work.client, List.copyOf(unreadable))
                .forEach(stripe -> audit.pathsUsing(stripe.id()).forEach(work::damaged));
        work.count("stripes", unchecked.size());
        work.progress().advance(unchecked.stream().mapToLong(Stripe::length).sum());
        unchecked.clear();
    }
}
