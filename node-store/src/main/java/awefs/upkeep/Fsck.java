package awefs.upkeep;

import awefs.client.Export;
import awefs.coding.Redundancy;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.meta.state.Audit;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.IntStream;

/** Cross-checks names, inodes, reference counts and fragments, and lists the files that cannot be read whole. */
public final class Fsck {
    private static final int STRIPES_PER_CHECK = 256;
    private static final int MAX_PROBLEMS_SHOWN = 100;

    private final Work work;
    private final Attendance nodes;
    private final Inventory inventory;
    private final Scrub scrub;
    private final Set<NodeId> unsearched = new HashSet<>();
    private final Set<NodeId> departed = new HashSet<>();
    private final Audit audit;
    private final List<Stripe> unchecked = new ArrayList<>();

    private Fsck(Work work) {
        this.work = work;
        this.nodes = Attendance.take(work.client);
        this.inventory = new Inventory(work, nodes);
        this.scrub = new Scrub(work, nodes);
        Recovery.of(work.client, nodes).unsearched().stream()
                .map(NodeId::new)
                .forEach(node -> (hasLeft(node) ? departed : unsearched).add(node));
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
                        < stripe.redundancy(redundancy).writeQuorum())
                .toList();
        List<Stripe> present = StripePages.reread(work.client, doubtful);
        Map<Location, Verdict> faulty = scrub.check(present, node -> true);
        present.forEach(stripe -> judge(stripe, faulty));
        work.count("stripes", unchecked.size());
        work.progress().advance(unchecked.stream().mapToLong(Stripe::length).sum());
        unchecked.clear();
    }

    /** A file is damaged only if the nodes' answers show it. */
    private void judge(Stripe stripe, Map<Location, Verdict> faulty) {
        int k = stripe.redundancy(work.client.stripes().redundancy()).k();
        Set<NodeId> unknown = new TreeSet<>(unsearched);
        int good = 0;
        for (Location location : stripe.locations()) {
            Verdict verdict = faulty.getOrDefault(location, Verdict.GOOD);
            if (verdict == Verdict.GOOD) {
                good++;
                unknown.remove(location.node());
            } else if (verdict == Verdict.NO_ANSWER && !departed.contains(location.node())) {
                unknown.add(location.node());
            }
        }
        List<String> paths = good >= k ? List.of() : audit.pathsUsing(stripe.id());
        if (good + unknown.size() < k) {
            paths.forEach(work::damaged);
        } else if (!paths.isEmpty()) {
            paths.forEach(work::unreachable);
            work.fail("unreachable files may be whole on nodes that did not answer or were not searched; "
                    + "see aweadm status and check again before you give them up");
        }
    }

    /** Whether a node that a restore has brought back into the record was drained and removed since the backup. */
    private boolean hasLeft(NodeId node) {
        return !nodes.isUp(node)
                && !nodes.active().contains(node)
                && !work.client.config().lists(node.name());
    }
}
