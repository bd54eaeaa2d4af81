package awefs.upkeep;

import awefs.config.Units;
import awefs.data.Usage;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.meta.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Records;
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
    static final String JOB = "repair";

    private static final int STRIPES_PER_PAGE = 64;

    /** A stripe that a writer has just changed may need another turn. */
    private static final int MAX_PASSES = 3;

    private final Work work;
    private final Attendance nodes;
    private final Predicate<NodeId> givenUp;
    private final Mover mover;
    private final Inventory inventory;
    private final Scrub scrub;

    /** Fragments on the nodes that are {@code givenUp} are rebuilt elsewhere, where there is another node for them. */
    Repair(Work work, Attendance nodes, Predicate<NodeId> givenUp) {
        this.work = work;
        this.nodes = nodes;
        this.givenUp = givenUp;
        this.mover = new Mover(work, nodes);
        this.inventory = new Inventory(work, nodes);
        this.scrub = new Scrub(work, nodes);
    }

    /**
     * The whole repair, as an operator asks for it. It waits for no absent node, and clears suspects that now behave.
     */
    public static void run(Work work) {
        if (!work.isDryRun()) {
            Notices.spread(work.client);
            FragmentSearch.finish(work);
        }
        Attendance nodes = Attendance.take(work.client);
        Repair repair = new Repair(work, nodes, node -> !nodes.isUp(node));
        work.count("fragments", 0);
        repair.survey();
        repair.rebuild();
        repair.evacuate();
        RegisterCare.repair(work, nodes, true);
        if (!work.isDryRun()) {

            repair.conclude();
        }
    }

    /** Marks as lacking what nodes say they lack, and what suspects show wrongly. Silence marks nothing. */
    void survey() {
        work.walkStripes(JOB, circumstances(), page -> {
            Set<Location> lacking = new HashSet<>(inventory.missing(page));
            lacking.forEach(location -> work.blame(location.node(), Verdict.MISSING));
            Set<NodeId> losers = lacking.stream().map(Location::node).collect(Collectors.toSet());
            Map<Location, Verdict> wrong = scrub.check(page, node -> nodes.isSuspect(node) && nodes.isUp(node));
            wrong.forEach((location, verdict) -> {
                if (!losers.contains(location.node())) {
                    work.blame(location.node(), verdict);
                }
            });

            work.submitAll(lacking.stream()
                    .map(location -> Commands.Command.newBuilder().setWithdraw(RecordCodec.encode(location)))
                    .toList());
            if (work.isDryRun()) {
                wrong.keySet().stream()
                        .filter(location -> wrong.get(location) != Verdict.NO_ANSWER)
                        .forEach(lacking::add);
                mover.carryOut(page.stream()
                        .map(stripe -> plan(stripe, lacking))
                        .map(plan -> new Mover.Plan(plan.stripe(), withoutGivenUp(plan)))
                        .toList());
            }
        });
        if (!work.isDryRun()) {
            work.client.changeVolume(this::noteIncarnations);
            work.notes.noteRun(JOB);
        }
    }

    /** A dry run counts those when it comes to {@link #evacuate}. */
    private Map<Integer, NodeId> withoutGivenUp(Mover.Plan plan) {
        Map<Integer, NodeId> targets = new TreeMap<>(plan.targets());
        targets.keySet()
                .removeIf(index ->
                        givenUp.test(plan.stripe().fragments().get(index).node()));
        return targets;
    }

    /** Rebuilds elsewhere what lies on nodes that are given up. Returns whether all that had a place was moved. */
    boolean evacuate() {
        if (!holdFragments(nodes)) {
            return true;
        }
        long left = mover.evacuate("evacuate", givenUp).left();
        // The count covers only this slice of the walk, so the totals decide wherever every stripe has a place.
        boolean roomForAll = nodes.active().stream().filter(nodes::isUp).count()
                >= work.client.stripes().redundancy().n();
        return roomForAll ? !holdFragments(new Attendance(nodes.volume(), work.totals(), nodes.reports())) : left == 0;
    }

    private boolean holdFragments(Attendance now) {
        return now.active().stream()
                .anyMatch(node -> givenUp.test(node) && now.record(node).getFragments() > 0);
    }

    /** What an earlier, unfinished survey has checked holds only while this stays the same. */
    private String circumstances() {
        return nodes.active().stream()
                .map(node -> node + " " + nodes.isSuspect(node) + " "
                        + Optional.ofNullable(nodes.reports().get(node)).map(Usage.Report::incarnation))
                .collect(Collectors.joining("\n"));
    }

    private void noteIncarnations(Records.Volume.Builder volume) {
        for (int i = 0; i < volume.getMembersCount(); i++) {
            NodeId node = new NodeId(volume.getMembers(i).getName());
            Usage.Report report = nodes.reports().get(node);
            if (report != null && !work.isUnchecked(node)) {
                volume.setMembers(i, volume.getMembers(i).toBuilder().setIncarnation(report.incarnation()));
            }
        }
    }

    /** Returns how many fragments were rebuilt. */
    long rebuild() {
        if (work.isInBackground()) {
            mover.passOverSlowNodes();
        }
        long total = 0;
        for (int pass = 0; pass < MAX_PASSES && !work.isDryRun(); pass++) {
            Records.Totals now = work.totals();
            if (Attendance.degradedStripes(now) == 0) {
                break;
            }
            work.progress()
                    .begin("rebuild", Attendance.degradedStripes(now) * (now.getStripeBytes() / now.getStripes()));
            long rebuilt = 0;
            StripePages pages = new StripePages(work.client.queries(), true, ByteString.EMPTY);
            for (List<Stripe> page = pages.next(STRIPES_PER_PAGE);
                    !page.isEmpty();
                    page = pages.next(STRIPES_PER_PAGE)) {
                rebuilt += mover.carryOut(
                        page.stream().map(stripe -> plan(stripe, Set.of())).toList());
                work.progress().advance(page.stream().mapToLong(Stripe::length).sum());
                work.pauseIfDue();
            }
            total += rebuilt;
            if (rebuilt == 0 && nodes.active().stream().noneMatch(mover::hasFailed)) {
                break;
            }
        }
        return total;
    }

    private Mover.Plan plan(Stripe stripe, Set<Location> alsoLacking) {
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
        return new Mover.Plan(stripe, targets);
    }

    private void conclude() {
        SpotCheck.Result sampled = new SpotCheck(work.client).await(nodes::isUp);
        Set<NodeId> unproven = new TreeSet<>(sampled.liars());
        sampled.liars().forEach(node -> work.fail(node + " still gives wrong answers; replace or drain it"));
        nodes.reports().forEach((node, report) -> {
            if (!report.damage().isEmpty()) {
                unproven.add(node);
                work.fail(node + " cannot use its store (" + report.damage() + "); see aweadm status");
            } else if (work.isUnchecked(node) || sampled.silent().contains(node)) {
                unproven.add(node);
                work.fail(node
                        + " did not answer in time, so its fragments were not all checked; check it, and repair again");
            }
        });
        work.submitAll(nodes.reports().keySet().stream()
                .filter(node -> !mover.hasFailed(node) && !unproven.contains(node))
                .map(node -> Commands.Command.newBuilder().setPardon(node.name()))
                .toList());
        long left = Attendance.degradedStripes(StripePages.settledTotals(work.client));
        work.count("degradedStripes", left);
        nodes.active().stream()
                .filter(mover::hasFailed)
                .forEach(node ->
                        work.fail(node + " does not keep what it is given, or does not answer; replace or drain it"));
        Attendance after = new Attendance(nodes.volume(), work.totals(), nodes.reports());
        nodes.activeButDown().stream()
                .filter(node -> after.record(node).getFragments() > 0)
                .forEach(
                        node -> work.fail(
                                node
                                        + " does not answer, and its fragments could not be rebuilt elsewhere; start it, or add a node"));
        if (left > 0) {
            work.fail("fragments of " + Units.formatCount(left, "stripe")
                    + " are still lacking; see aweadm status, and aweadm fsck for files that are damaged");
        }
    }
}
