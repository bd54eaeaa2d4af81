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
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.LongPredicate;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Fetches and verifies every fragment, or of buckets a sample, and names each node that lied or lost data. */
public final class Scrub {

    public static final String JOB = "scrub";
    /** A read that fails is tried again after each of these. */
    private static final List<Duration> RETRY_PAUSES = List.of(Duration.ofSeconds(1), Duration.ofSeconds(4));

    private final JobRun run;
    private final ClusterView nodes;
    private final boolean acknowledging;
    private final Set<NodeId> silent = ConcurrentHashMap.newKeySet();

    /** When the first read was sent that a node has failed since it last answered. */
    private final Map<NodeId, Long> failingSinceNanos = new ConcurrentHashMap<>();

    private @Nullable CellSample sample;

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
        return new Job(JOB, run -> run(run, false));
    }

    /** Reads all that the daemons have, and a {@link CellSample} of each bucket. */
    public static Job sampling() {
        return new Job(JOB, run -> run(run, true));
    }

    private static void run(JobRun run, boolean sampling) {
        ClusterView nodes = ClusterView.take(run.meta(), run.connections());
        Scrub scrub = new Scrub(run, nodes);
        boolean samples = sampling && !run.members().buckets().isEmpty();
        scrub.sample = samples ? new CellSample(run.env().random()) : null;
        run.count("stripes", 0);
        run.count("badFragments", 0);
        StripeWalk.over(run, JOB, samples ? "sample" : "", page -> {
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
                    FragmentCheck verdict = await(stripe, index, asked);
                    Location location = stripe.location(index);
                    boolean acknowledged = stripe.fragments().get(index).acknowledged();
                    if (verdict != FragmentCheck.GOOD) {
                        faulty.put(location, verdict);
                    }
                    if (verdict == FragmentCheck.NO_ANSWER) {
                        run.leaveUnchecked(location.node());
                    } else if (verdict.isBad() && acknowledged) {
                        corrections.add(StripeOps.badReply(location));
                    } else if (acknowledging
                            && !verdict.isBad()
                            && !acknowledged
                            && asked.part().equals(Range.ALL)) {
                        corrections.add(StripeOps.acknowledge(location));
                    }
                }));
        run.submitAll(corrections);
        if (!faulty.isEmpty()) {
            faulty.keySet().retainAll(stillFaulty(page, faulty));
        }
        return faulty;
    }

    private record Question(Range part, long sentAtNanos, CompletableFuture<FragmentCheck> verdict) {}

    private Map<Integer, Question> verdicts(Stripe stripe, Predicate<NodeId> which) {
        Map<Integer, Question> verdicts = new TreeMap<>();
        for (int index = 0; index < stripe.fragments().size(); index++) {
            NodeId node = stripe.fragments().get(index).node();
            Optional<Range> part = which.test(node) ? partToRead(stripe, node) : Optional.empty();
            if (part.isPresent()) {
                run.throttle(Math.min(
                        part.get().length(),
                        stripe.length() / stripe.fragments().size()));
                verdicts.put(index, new Question(part.get(), run.env().nanoTime(), ask(stripe, index, part.get())));
            }
        }
        return verdicts;
    }

    private Optional<Range> partToRead(Stripe stripe, NodeId node) {
        return sample == null || run.members().node(node).endpoint().isDaemon()
                ? Optional.of(Range.ALL)
                : sample.choose(node, run.stripes().layout(stripe));
    }

    private CompletableFuture<FragmentCheck> ask(Stripe stripe, int index, Range part) {
        return isAsked(stripe.fragments().get(index).node())
                ? FragmentCheck.of(run.connections(), run.stripes(), stripe, index, part)
                : completedFuture(FragmentCheck.NO_ANSWER);
    }

    private boolean isAsked(NodeId node) {
        return nodes.isUp(node) && !silent.contains(node);
    }

    /** A node is given up once several reads have failed, and it has answered none for half of the timeout. */
    private FragmentCheck await(Stripe stripe, int index, Question asked) {
        NodeId node = stripe.fragments().get(index).node();
        LongPredicate isRecent =
                nanos -> run.env().nanoTime() - nanos < run.config().timeout().toNanos() / 2;
        FragmentCheck verdict = run.env().await(asked.verdict());
        for (Duration pause : RETRY_PAUSES) {
            if (verdict == FragmentCheck.NO_ANSWER && isAsked(node) && isRecent.test(asked.sentAtNanos())) {
                run.env().sleep(pause);
                verdict = run.env().await(ask(stripe, index, asked.part()));
            }
        }
        Long since =
                verdict == FragmentCheck.NO_ANSWER ? failingSinceNanos.putIfAbsent(node, asked.sentAtNanos()) : null;
        if (verdict != FragmentCheck.NO_ANSWER) {
            failingSinceNanos.remove(node);
        } else if (since != null && !isRecent.test(since)) {
            silent.add(node);
        }
        return verdict;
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
