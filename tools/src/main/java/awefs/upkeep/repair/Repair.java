package awefs.upkeep.repair;

import awefs.config.text.Units;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.model.status.Totals;
import awefs.model.status.Usage;
import awefs.model.volume.Volume;
import awefs.protocol.codec.StripeOps;
import awefs.upkeep.access.NodeNotices;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.StripeWalk;
import awefs.upkeep.registers.RegisterRepair;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.FragmentCheck;
import awefs.upkeep.scan.SpotCheck;
import awefs.upkeep.scan.StripePages;
import com.google.protobuf.ByteString;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/** Finds the fragments that nodes have lost, and rebuilds them, the most endangered stripes first. */
public final class Repair {
    public static final String JOB = "repair";

    private static final int STRIPES_PER_PAGE = 64;

    /** A stripe that a writer has just changed may need another turn. */
    private static final int MAX_PASSES = 3;

    private final JobRun run;
    private final ClusterView nodes;
    private final Predicate<NodeId> givenUp;
    private final FragmentMover mover;
    private final FragmentInventory inventory;
    private final Scrub scrub;
    private boolean leftToWriter;

    /** Fragments on the nodes that are {@code givenUp} are rebuilt elsewhere, where there is another node for them. */
    public Repair(JobRun run, ClusterView nodes, Predicate<NodeId> givenUp) {
        this.run = run;
        this.nodes = nodes;
        this.givenUp = givenUp;
        this.mover = new FragmentMover(run, nodes);
        this.inventory = new FragmentInventory(run, nodes);
        this.scrub = new Scrub(run, nodes);
    }

    /**
     * The whole repair, as an operator asks for it. It waits for no absent node, and clears suspects that now behave.
     */
    public static Job job() {
        return new Job(JOB, Repair::run);
    }
    /** This job only rebuilds what is known to be lacking. */
    public static Job rebuilding(ClusterView nodes, Set<NodeId> givenUp, LateFragments late) {
        return new Job(JOB, run -> {
            late.beginPass();
            Repair repair = new Repair(run, nodes, givenUp::contains);
            if (repair.rebuild(late::mayBeArriving) == 0
                    && !repair.leftToWriter
                    && StripePages.settledTotals(run.meta()).degraded() > 0) {
                run.fail("some stripes lack fragments that cannot be rebuilt now");
            }
        });
    }

    private static void run(JobRun run) {
        if (!run.isDryRun()) {
            NodeNotices.spread(run.meta(), run.connections());
            FragmentSearch.finish(run);
        }
        ClusterView nodes = ClusterView.take(run.meta(), run.connections());
        Repair repair = new Repair(run, nodes, node -> !nodes.isUp(node));
        run.count("fragments", 0);
        repair.survey();
        repair.rebuild(stripe -> false);
        repair.evacuate();
        RegisterRepair.repair(run, nodes, true);
        ManifestRepair.run(run);
        if (!run.isDryRun()) {

            repair.conclude();
        }
    }

    /** Marks as lacking what nodes say they lack, and what suspects show wrongly. Silence marks nothing. */
    public void survey() {
        StripeWalk.over(run, JOB, circumstances(), page -> {
            Set<Location> lacking = new HashSet<>(inventory.missing(page));
            lacking.forEach(location -> run.blame(location.node(), FragmentCheck.MISSING));
            Set<NodeId> losers = lacking.stream().map(Location::node).collect(Collectors.toSet());
            Map<Location, FragmentCheck> wrong = scrub.check(page, node -> nodes.isSuspect(node) && nodes.isUp(node));
            wrong.forEach((location, verdict) -> {
                if (!losers.contains(location.node())) {
                    run.blame(location.node(), verdict);
                }
            });

            run.submitAll(lacking.stream()
                    .map(location -> StripeOps.withdraw(location))
                    .toList());
            // A store that was absent may be back, with fragments that were given up meanwhile.
            scrub.check(page.stream().filter(this::isUnreadable).toList(), nodes::isUp);
            if (run.isDryRun()) {
                wrong.keySet().stream()
                        .filter(location -> wrong.get(location) != FragmentCheck.NO_ANSWER)
                        .forEach(lacking::add);
                mover.carryOut(page.stream()
                        .map(stripe -> plan(stripe, lacking))
                        .map(plan -> new FragmentMover.Plan(plan.stripe(), withoutGivenUp(plan)))
                        .toList());
            }
        });
        if (!run.isDryRun()) {
            AbsentStores.onSurveyed(run.meta(), nodes);
            run.meta().changeVolume(this::noteIncarnations);
            RollbackWatch.noteChecked(run, nodes);
            run.records().noteRun(JOB);
        }
    }

    private boolean isUnreadable(Stripe stripe) {
        return stripe.acknowledgements()
                < stripe.redundancy(run.stripes().redundancy()).k();
    }

    /** A dry run counts those when it comes to {@link #evacuate}. */
    private Map<Integer, NodeId> withoutGivenUp(FragmentMover.Plan plan) {
        Map<Integer, NodeId> targets = new TreeMap<>(plan.targets());
        targets.keySet()
                .removeIf(index ->
                        givenUp.test(plan.stripe().fragments().get(index).node()));
        return targets;
    }

    /** Rebuilds elsewhere what lies on nodes that are given up. Returns whether all that had a place was moved. */
    public boolean evacuate() {
        if (!holdFragments(nodes)) {
            return true;
        }
        long left = mover.evacuate("evacuate", givenUp).left();
        // The count covers only this slice of the walk, so the totals decide wherever every stripe has a place.
        boolean roomForAll = nodes.active().stream().filter(nodes::isUp).count()
                >= nodes.volume().redundancy().n();
        return roomForAll ? !holdFragments(new ClusterView(nodes.volume(), run.totals(), nodes.reports())) : left == 0;
    }

    private boolean holdFragments(ClusterView now) {
        return now.active().stream()
                .anyMatch(node -> givenUp.test(node) && now.record(node).fragments() > 0);
    }

    /** What an earlier, unfinished survey has checked holds only while this stays the same. */
    private String circumstances() {
        return nodes.active().stream()
                .map(node -> node + " " + nodes.isSuspect(node) + " "
                        + Optional.ofNullable(nodes.reports().get(node)).map(Usage.Report::incarnation))
                .collect(Collectors.joining("\n"));
    }

    private Volume noteIncarnations(Volume volume) {
        return volume.withMembers(volume.members().stream()
                .map(member -> {
                    Usage.Report report = nodes.reports().get(member.id());
                    return report == null || run.isUnchecked(member.id())
                            ? member
                            : member.withIncarnation(report.incarnation());
                })
                .toList());
    }

    /** Returns how many fragments were rebuilt. */
    private long rebuild(Predicate<Stripe> mayBeArriving) {
        if (run.isInBackground()) {
            mover.passOverSlowNodes();
        }
        long total = 0;
        for (int pass = 0; pass < MAX_PASSES && !run.isDryRun(); pass++) {
            Totals now = run.totals();
            if (now.degraded() == 0) {
                break;
            }
            run.progress().begin("rebuild", now.degraded() * (now.stripeBytes() / Math.max(1, now.stripes())));
            long rebuilt = 0;
            StripePages pages = new StripePages(run.meta(), true, ByteString.EMPTY);
            for (List<Stripe> page = pages.next(STRIPES_PER_PAGE);
                    !page.isEmpty();
                    page = pages.next(STRIPES_PER_PAGE)) {
                rebuilt += mover.carryOut(page.stream()
                        .filter(stripe -> !isLeftToWriter(stripe, mayBeArriving))
                        .map(stripe -> plan(stripe, Set.of()))
                        .toList());
                run.progress()
                        .advance(page.stream().mapToLong(Stripe::storedLength).sum());
                run.pauseIfDue();
            }
            total += rebuilt;
            if (rebuilt == 0 && nodes.active().stream().noneMatch(mover::hasFailed)) {
                break;
            }
        }
        return total;
    }

    /** A stripe is committed with {@code t + k} fragments, so one that has fewer has lost some. */
    private boolean isLeftToWriter(Stripe stripe, Predicate<Stripe> mayBeArriving) {
        boolean left = stripe.acknowledgements()
                        >= stripe.redundancy(run.stripes().redundancy()).writeQuorum()
                && stripe.fragments().stream()
                        .allMatch(fragment -> fragment.acknowledged()
                                || (nodes.isUp(fragment.node()) && !nodes.isSuspect(fragment.node())))
                && mayBeArriving.test(stripe);
        leftToWriter |= left;
        return left;
    }

    private FragmentMover.Plan plan(Stripe stripe, Set<Location> alsoLacking) {
        Map<Integer, NodeId> targets = new TreeMap<>();
        for (int index = 0; index < stripe.fragments().size(); index++) {
            NodeId node = stripe.fragments().get(index).node();
            if (stripe.fragments().get(index).acknowledged() && !alsoLacking.contains(stripe.location(index))) {
                continue;
            }
            boolean mayLeave = (nodes.isUp(node) && (!mover.isUsable(node) || mover.hasFailed(node)))
                    || givenUp.test(node)
                    || !nodes.active().contains(node);
            Optional<NodeId> target = mayLeave ? mover.spareFor(stripe, index, targets) : Optional.empty();
            if (target.isPresent() || mover.isUsable(node)) {
                targets.put(index, target.orElse(node));
            }
        }
        return new FragmentMover.Plan(stripe, targets);
    }

    private void conclude() {
        SpotCheck.Result sampled = new SpotCheck(run.meta(), run.connections(), run.stripes()).await(nodes::isUp);
        Set<NodeId> unproven = new TreeSet<>(sampled.liars());
        sampled.liars().forEach(node -> run.fail(node + " still gives wrong answers; replace or drain it"));
        nodes.reports().forEach((node, report) -> {
            if (!report.damage().isEmpty()) {
                unproven.add(node);
                run.fail(node + " cannot use its store (" + report.damage() + "); see aweadm status");
            } else if (run.isUnchecked(node) || sampled.silent().contains(node)) {
                unproven.add(node);
                run.fail(node
                        + " did not answer in time, so its fragments were not all checked; check it, and repair again");
            }
        });
        run.submitAll(nodes.reports().keySet().stream()
                .filter(node -> !mover.hasFailed(node) && !unproven.contains(node))
                .map(node -> StripeOps.pardon(node.name()))
                .toList());
        long left = StripePages.settledTotals(run.meta()).degraded();
        run.count("degradedStripes", left);
        nodes.active().stream()
                .filter(mover::hasFailed)
                .forEach(node ->
                        run.fail(node + " does not keep what it is given, or does not answer; replace or drain it"));
        ClusterView after = new ClusterView(nodes.volume(), run.totals(), nodes.reports());
        nodes.activeButDown().stream()
                .filter(node -> after.record(node).fragments() > 0)
                .forEach(
                        node -> run.fail(
                                node
                                        + " does not answer, and its fragments could not be rebuilt elsewhere; start it, or add a node"));
        if (left > 0) {
            run.fail("fragments of " + Units.formatCount(left, "stripe")
                    + " are still lacking; see aweadm status, and aweadm fsck for files that are damaged");
        }
    }
}
