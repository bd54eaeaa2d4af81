package awefs.upkeep.repair;

import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.protocol.codec.UpkeepRecord;
import awefs.register.Placement;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.StripeWalk;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.StripePages;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicLong;

/** Moves fragments to where they would be placed now: onto new nodes, in proportion to capacity, across domains. */
public final class Rebalance {
    public static final String JOB = "rebalance";

    private Rebalance() {}

    public static Job job() {
        return new Job(JOB, Rebalance::run);
    }

    private static void run(JobRun run) {
        ClusterView nodes = ClusterView.take(run.meta(), run.connections());
        FragmentMover mover = new FragmentMover(run, nodes);
        run.count("fragments", 0);
        AtomicLong left = new AtomicLong();
        StripeWalk.over(run, JOB, nodes.active().toString(), page -> {
            List<FragmentMover.Plan> plans = page.stream()
                    .map(stripe -> plan(run.members().placement(), stripe))
                    .toList();
            mover.carryOut(plans);
            if (!run.isDryRun()) {
                List<Stripe> planned = plans.stream()
                        .filter(plan -> !plan.targets().isEmpty())
                        .map(FragmentMover.Plan::stripe)
                        .toList();
                StripePages.reread(run.meta(), planned)
                        .forEach(stripe -> left.addAndGet(plan(run.members().placement(), stripe)
                                .targets()
                                .size()));
            }
        });
        if (left.get() > 0) {
            run.fail(left + " fragments could not be moved; see aweadm status, then rebalance again");
        } else if (!run.isDryRun()) {
            run.meta().run(UpkeepRecord.balanced().write(nodes.volume().layout()));
            run.records().noteRun(JOB);
        }
    }

    private static FragmentMover.Plan plan(Placement placement, Stripe stripe) {
        List<NodeId> wanted = placement.choose(stripe.id(), stripe.fragments().size(), List.of(), node -> false);
        Deque<NodeId> vacant = new ArrayDeque<>(wanted);
        stripe.fragments().forEach(fragment -> vacant.remove(fragment.node()));
        Map<Integer, NodeId> targets = new TreeMap<>();
        for (int index = 0; index < stripe.fragments().size() && !vacant.isEmpty(); index++) {
            if (!wanted.contains(stripe.fragments().get(index).node())) {
                targets.put(index, vacant.remove());
            }
        }
        return new FragmentMover.Plan(stripe, targets);
    }
}
