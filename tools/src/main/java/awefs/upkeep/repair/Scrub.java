package awefs.upkeep.repair;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.coding.Range;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.StripeOps;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.StripeWalk;
import awefs.upkeep.registers.RegisterRepair;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.FragmentCheck;
import awefs.upkeep.scan.StripePages;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.Predicate;

/** Fetches and verifies every fragment, and names each node that lied or lost data. */
public final class Scrub {

    public static final String JOB = "scrub";
    private final JobRun run;
    private final ClusterView nodes;
    private final boolean acknowledging;
    private final Set<NodeId> silent = ConcurrentHashMap.newKeySet();

    Scrub(JobRun run, ClusterView nodes) {
        this(run, nodes, true);
    }

    /** {@code acknowledging} says whether a good fragment that its record counts as lacking is recorded as stored. */
    Scrub(JobRun run, ClusterView nodes, boolean acknowledging) {
        this.run = run;
        this.nodes = nodes;
        this.acknowledging = acknowledging;
    }

    public static Job job() {
        return new Job(JOB, Scrub::run);
    }

    private static void run(JobRun run) {
        ClusterView nodes = ClusterView.take(run.meta(), run.connections());
        Scrub scrub = new Scrub(run, nodes);
        run.count("stripes", 0);
        run.count("badFragments", 0);
        StripeWalk.over(run, JOB, "", page -> {
            scrub.check(page, node -> true).forEach((location, verdict) -> scrub.report(location.node(), verdict));
            List<Stripe> data =
                    page.stream().filter(stripe -> !stripe.id().isBackupPart()).toList();
            run.count("stripes", data.size());
            run.count("bytes", data.stream().mapToLong(Stripe::length).sum());
        });
        nodes.active().stream()
                .filter(run::isUnchecked)
                .forEach(node -> run.fail(node + " did not answer; start it, and scrub again"));
        RegisterRepair.forEachDamaged(
                run, nodes, (registers, register, damage, leaving) -> damage.forEach(scrub::report));
        ManifestRepair.run(run);
        run.records().noteRun(JOB);
    }

    private void report(NodeId node, FragmentCheck verdict) {
        run.blame(node, verdict);
        run.count(verdict.isBad() ? "badFragments" : "uncheckedFragments", 1);
        run.fail(
                verdict == FragmentCheck.NO_ANSWER
                        ? node + " did not answer; start it, and scrub again"
                        : node + (verdict == FragmentCheck.WRONG ? " returned wrong bytes" : " lacks fragments")
                                + "; run aweadm repair");
    }

    /** Verifies the fragments on some nodes, records the outcome, and returns what is wrong with those still in use. */
    Map<Location, FragmentCheck> check(List<Stripe> page, Predicate<NodeId> which) {
        Map<Location, FragmentCheck> faulty = new ConcurrentHashMap<>();
        Queue<Command<Void>> corrections = new ConcurrentLinkedQueue<>();
        run.inParallel(
                page,
                stripe -> verdicts(stripe, which).forEach((index, asked) -> {
                    FragmentCheck verdict = run.env().await(asked);
                    Location location = stripe.location(index);
                    boolean acknowledged = stripe.fragments().get(index).acknowledged();
                    if (verdict != FragmentCheck.GOOD) {
                        faulty.put(location, verdict);
                    }
                    if (verdict == FragmentCheck.NO_ANSWER) {
                        silent.add(location.node());
                        run.leaveUnchecked(location.node());
                    } else if (verdict.isBad() && acknowledged) {
                        corrections.add(StripeOps.badReply(location));
                    } else if (acknowledging && !verdict.isBad() && !acknowledged) {
                        corrections.add(StripeOps.acknowledge(location));
                    }
                }));
        run.submitAll(corrections);
        if (!faulty.isEmpty()) {
            faulty.keySet().retainAll(stillFaulty(page, faulty));
        }
        return faulty;
    }

    private Map<Integer, CompletableFuture<FragmentCheck>> verdicts(Stripe stripe, Predicate<NodeId> which) {
        Map<Integer, CompletableFuture<FragmentCheck>> verdicts = new TreeMap<>();
        for (int index = 0; index < stripe.fragments().size(); index++) {
            NodeId node = stripe.fragments().get(index).node();
            if (which.test(node)) {
                run.throttle(stripe.length() / stripe.fragments().size());
                verdicts.put(
                        index,
                        nodes.isUp(node) && !silent.contains(node)
                                ? FragmentCheck.of(run.connections(), run.stripes(), stripe, index, Range.ALL)
                                : completedFuture(FragmentCheck.NO_ANSWER));
            }
        }
        return verdicts;
    }

    /** A fragment may have been freed or moved since the page was read, or have been on its way. */
    private Set<Location> stillFaulty(List<Stripe> page, Map<Location, FragmentCheck> faulty) {
        Set<Location> still = new HashSet<>();
        for (Stripe stripe : StripePages.reread(
                run.meta(),
                page.stream()
                        .filter(old -> old.locations().stream().anyMatch(faulty::containsKey))
                        .toList())) {
            for (int index = 0; index < stripe.fragments().size(); index++) {
                Location location = stripe.location(index);
                if (faulty.get(location) != FragmentCheck.MISSING
                        || run.isDryRun()
                        || !stripe.fragments().get(index).acknowledged()) {
                    still.add(location);
                }
            }
        }
        return still;
    }
}
