package awefs.upkeep.repair;

import awefs.coding.Redundancy;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.protocol.crypto.NameCipher;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.FragmentCheck;
import awefs.upkeep.scan.ScratchTable;
import awefs.upkeep.scan.StripePages;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.IntStream;

/** Cross-checks names, inodes, reference counts and fragments, and lists the files that cannot be read whole. */
public final class Fsck {
    private static final int STRIPES_PER_CHECK = 256;

    private final JobRun run;
    private final ClusterView nodes;
    private final FragmentInventory inventory;
    private final Scrub scrub;
    private final Set<NodeId> unsearched = new HashSet<>();
    private final Set<NodeId> departed = new HashSet<>();
    private final MetadataAudit audit;
    private final List<Stripe> unchecked = new ArrayList<>();
    private boolean foundDamage;

    private Fsck(JobRun run, ScratchTable table) {
        this.run = run;
        this.nodes = ClusterView.take(run.meta(), run.connections());
        this.inventory = new FragmentInventory(run, nodes);
        // In the background, repair may find a store wiped between this job's reading of a fragment and its report.
        this.scrub = new Scrub(run, nodes, !run.isInBackground());
        RestoreState.of(run.meta(), nodes).unsearched().stream()
                .map(NodeId::new)
                .forEach(node -> (hasLeft(node) ? departed : unsearched).add(node));
        this.audit = new MetadataAudit(
                run.stripes().geometry(),
                table,
                nodes.volume().settings().privateNames()
                        ? Optional.of(new NameCipher(
                                run.connections().key(), run.env().random()))
                        : Optional.empty(),
                this::add);
    }

    public static Job job() {
        return new Job("fsck", Fsck::run);
    }

    private static void run(JobRun run) {
        try (ScratchTable table = ScratchTable.standard()) {
            new Fsck(run, table).check();
        }
    }

    private void check() {
        run.progress().begin("fsck", nodes.totals().stripeBytes());
        run.count("stripes", 0);
        run.meta().exportRows(page -> page.forEach(audit::add));
        checkFragments();
        MetadataAudit.Findings findings = audit.finish();
        if (foundDamage) {
            new AbsentStores(
                            List.of(),
                            AbsentStores.of(run.meta(), run.connections(), nodes)
                                    .replaced())
                    .advice()
                    .ifPresent(advice -> run.fail("the damaged files have too few fragments within reach; " + advice));
        }
        run.count("inodes", findings.inodes());
        run.count("inconsistencies", findings.problems());
        findings.examples().forEach(run::fail);
        nodes.activeButDown().forEach(node -> run.say(node + " is down, so its fragments did not count"));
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
        Redundancy redundancy = run.stripes().redundancy();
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
        List<Stripe> present = StripePages.reread(run.meta(), doubtful);
        Map<Location, FragmentCheck> faulty = scrub.check(present, node -> true);
        present.forEach(stripe -> judge(stripe, faulty));
        run.count("stripes", unchecked.size());
        run.progress()
                .advance(unchecked.stream().mapToLong(Stripe::storedLength).sum());
        unchecked.clear();
    }

    /** A file is damaged only if the nodes' answers show it. */
    private void judge(Stripe stripe, Map<Location, FragmentCheck> faulty) {
        int k = stripe.redundancy(run.stripes().redundancy()).k();
        Set<NodeId> unknown = new TreeSet<>(unsearched);
        int good = 0;
        for (Location location : stripe.locations()) {
            FragmentCheck verdict = faulty.getOrDefault(location, FragmentCheck.GOOD);
            if (verdict == FragmentCheck.GOOD) {
                good++;
                unknown.remove(location.node());
            } else if (verdict == FragmentCheck.NO_ANSWER && !departed.contains(location.node())) {
                unknown.add(location.node());
            }
        }
        List<String> paths = good >= k ? List.of() : audit.pathsUsing(stripe.id());
        if (good + unknown.size() < k) {
            foundDamage |= !paths.isEmpty();
            paths.forEach(run::damaged);
        } else if (!paths.isEmpty()) {
            paths.forEach(run::unreachable);
            run.fail("unreachable files may be whole on nodes that did not answer or were not searched; "
                    + "see aweadm status and check again before you give them up");
        }
    }

    /** Whether a node that a restore has brought back into the record was drained and removed since the backup. */
    private boolean hasLeft(NodeId node) {
        return !nodes.isUp(node)
                && !nodes.active().contains(node)
                && !run.config().lists(node.name());
    }
}
