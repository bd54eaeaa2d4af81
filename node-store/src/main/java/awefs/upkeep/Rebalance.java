package awefs.upkeep;

import awefs.client.Members;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.register.Placement;
import awefs.wire.Records;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicLong;

/** Moves fragments to where they would be placed now: onto new nodes, in proportion to capacity, across domains. */
public final class Rebalance {
    private Rebalance() {}

    public static void run(Work work) {
        Attendance nodes = Attendance.take(work.client);
        Mover mover = new Mover(work, nodes);
        work.count("fragments", 0);
        AtomicLong left = new AtomicLong();
        work.walkStripes("rebalance", nodes.active().toString(), page -> {
            List<Mover.Plan> plans = page.stream()
                    .map(stripe -> plan(work.client.members().placement(), stripe))
                    .toList();
            mover.carryOut(plans);
            if (!work.isDryRun()) {
                List<Stripe> planned = plans.stream()
                        .filter(plan -> !plan.targets().isEmpty())
                        .map(Mover.Plan::stripe)
                        .toList();
                StripePages.reread(work.client, planned)
                        .forEach(stripe ->
                                left.addAndGet(plan(work.client.members().placement(), stripe)
                                        .targets()
                                        .size()));
            }
        });
        if (left.get() > 0) {
            work.fail(left + " fragments could not be moved; see aweadm status, then rebalance again");
        } else if (!work.isDryRun()) {
            work.notes.put("balanced", layout(nodes.volume()));
            work.notes.noteRun("rebalance");
        }
    }

    /** All that decides where fragments belong. */
    static Records.DirectoryMembers layout(Records.Volume volume) {
        return Records.DirectoryMembers.newBuilder()
                .addAllMembers(Members.active(volume.getMembersList()).stream()
                        .map(member -> member.toBuilder().clearIncarnation().build())
                        .toList())
                .build();
    }

    private static Mover.Plan plan(Placement placement, Stripe stripe) {
        List<NodeId> wanted = placement.choose(stripe.id(), stripe.fragments().size(), List.of(), node -> false);
        Deque<NodeId> vacant = new ArrayDeque<>(wanted);
        stripe.fragments().forEach(fragment -> vacant.remove(fragment.node()));
        Map<Integer, NodeId> targets = new TreeMap<>();
        for (int index = 0; index < stripe.fragments().size() && !vacant.isEmpty(); index++) {
            if (!wanted.contains(stripe.fragments().get(index).node())) {
                targets.put(index, vacant.remove());
            }
        }
        return new Mover.Plan(stripe, targets);
    }
}
