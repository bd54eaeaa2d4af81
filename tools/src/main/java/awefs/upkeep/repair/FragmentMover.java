package awefs.upkeep.repair;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.client.session.Session;
import awefs.coding.Range;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.model.fs.ErrnoException;
import awefs.protocol.codec.StripeOps;
import awefs.register.UnavailableException;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.StripeWalk;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.FragmentCheck;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntConsumer;
import java.util.function.Predicate;
import java.util.stream.IntStream;

/** Puts fragments on nodes. A copy is durable before the metadata points at it, and only then is the old one freed. */
public final class FragmentMover {

    /** A node that fails this often in a row is left alone for the rest of the run. */
    private static final int MAX_FAILURES = 3;

    /**
     * If slow nodes are passed over, so is one whose writes take this long, and many times as long as fetching what
     * they write.
     */
    private static final Duration SLOW_WRITE = Duration.ofSeconds(1);

    private static final int FETCHES_PER_SLOW_WRITE = 8;

    /** Which fragments of a stripe should go where. One that stays on its node is written again in place. */
    public record Plan(Stripe stripe, Map<Integer, NodeId> targets) {}

    private volatile boolean passesOverSlowNodes;
    private final JobRun run;
    private final ClusterView nodes;
    private final Map<NodeId, Integer> failuresInARow = new ConcurrentHashMap<>();
    private final Set<NodeId> unread = ConcurrentHashMap.newKeySet();
    private final Set<NodeId> failed = ConcurrentHashMap.newKeySet();

    public FragmentMover(JobRun run, ClusterView nodes) {
        this.run = run;
        this.nodes = nodes;
    }

    /** Keeps a job's other work from waiting for one node. The job must come back for what it leaves. */
    void passOverSlowNodes() {
        passesOverSlowNodes = true;
    }

    boolean isUsable(NodeId node) {
        return nodes.hasRoom(node) && failuresInARow.getOrDefault(node, 0) < MAX_FAILURES;
    }

    /** Whether a node has failed to store a fragment in this run. */
    boolean hasFailed(NodeId node) {
        return failed.contains(node);
    }

    /** A usable node that holds no other fragment of the stripe, nor is about to. */
    Optional<NodeId> spareFor(Stripe stripe, int index, Map<Integer, NodeId> planned) {
        List<NodeId> others = IntStream.range(0, stripe.fragments().size())
                .filter(other -> other != index)
                .mapToObj(other -> planned.getOrDefault(
                        other, stripe.fragments().get(other).node()))
                .toList();
        Predicate<NodeId> unfit = node -> !isUsable(node)
                || stripe.locations().stream().anyMatch(held -> held.node().equals(node));
        return run.members().placement().choose(stripe.id(), 1, others, unfit).stream()
                .filter(unfit.negate())
                .findAny();
    }

    /** How many fragments a walk moved, and how many it had a place for and yet did not. */
    public record Moved(long placed, long left) {}

    /** Moves every fragment off some nodes, which may be dead. Each stays in its record until its copy is durable. */
    public Moved evacuate(String phase, Predicate<NodeId> leaving) {
        AtomicLong planned = new AtomicLong();
        AtomicLong placed = new AtomicLong();
        StripeWalk.over(
                run,
                phase,
                nodes.volume().members().stream()
                        .map(member -> member.id())
                        .filter(leaving)
                        .toList()
                        .toString(),
                page -> {
                    List<Plan> plans = new ArrayList<>();
                    for (Stripe stripe : page) {
                        Map<Integer, NodeId> targets = new TreeMap<>();
                        for (int index = 0; index < stripe.fragments().size(); index++) {
                            Optional<NodeId> spare =
                                    leaving.test(stripe.fragments().get(index).node())
                                            ? spareFor(stripe, index, targets)
                                            : Optional.empty();
                            if (spare.isPresent()) {
                                targets.put(index, spare.get());
                            }
                        }
                        planned.addAndGet(targets.size());
                        plans.add(new Plan(stripe, targets));
                    }
                    placed.addAndGet(carryOut(plans));
                });
        return new Moved(placed.get(), planned.get() - placed.get());
    }

    /** Carries out plans, and returns how many fragments were placed. */
    public long carryOut(List<Plan> plans) {
        int fragments = plans.stream().mapToInt(plan -> plan.targets().size()).sum();
        if (run.isDryRun() || fragments == 0) {
            plans.forEach(plan -> count(plan.stripe(), plan.targets().size()));
            return fragments;
        }
        Session session = run.env().await(run.meta().sessions().confirmed());
        AtomicLong placements = new AtomicLong(run.env().await(session.submit(StripeOps.reservePlacements(fragments))));
        Queue<CompletableFuture<Boolean>> commits = new ConcurrentLinkedQueue<>();
        AtomicBoolean cutShort = new AtomicBoolean();
        run.inParallel(plans, wanted -> {
            Stripe stripe = wanted.stripe();
            if (!commits.isEmpty() && run.isOverdue()) {
                cutShort.set(true);
                return;
            }
            Plan plan = withoutArrived(
                    wanted,
                    index -> commits.add(session.submit(StripeOps.acknowledge(stripe.location(index)))
                            .thenApply(done -> true)));
            run.throttle(plan.targets().values().stream().noneMatch(this::isUsable) ? 0 : stripe.length());
            long startNanos = run.env().nanoTime();
            Map<Integer, byte[]> contents = contents(plan);
            long slowNanos = Math.max(
                    SLOW_WRITE.toNanos(), FETCHES_PER_SLOW_WRITE * (run.env().nanoTime() - startNanos));
            contents.forEach((index, bytes) -> {
                NodeId node = requireNonNull(plan.targets().get(index));
                Stripe.Fragment old = stripe.fragments().get(index);
                Stripe.Fragment copy = node.equals(old.node())
                        ? old
                        : new Stripe.Fragment(node, placements.getAndIncrement(), old.hash(), false);
                if (isUsable(node) && store(stripe.with(index, copy), index, bytes, slowNanos)) {
                    commits.add(commit(session, stripe, index, copy));
                }
            });
        });
        long placed = commits.stream().filter(run.env()::await).count();
        if (cutShort.get()) {
            run.pauseIfDue();
        }
        return placed;
    }

    /** A fragment may have arrived after its writer stopped waiting, and then only needs to be recorded. */
    private Plan withoutArrived(Plan plan, IntConsumer onArrived) {
        Map<Integer, NodeId> left = new TreeMap<>(plan.targets());
        plan.targets().forEach((index, node) -> {
            Stripe.Fragment fragment = plan.stripe().fragments().get(index);
            if (node.equals(fragment.node())
                    && !fragment.acknowledged()
                    && isUsable(node)
                    && !nodes.isSuspect(node)
                    && !unread.contains(node)) {
                FragmentCheck verdict = run.env()
                        .await(FragmentCheck.of(run.connections(), run.stripes(), plan.stripe(), index, Range.ALL));
                if (verdict == FragmentCheck.GOOD) {
                    left.remove(index);
                    run.count("lateFragments", 1);
                    onArrived.accept(index);
                } else if (verdict == FragmentCheck.NO_ANSWER) {
                    unread.add(node);
                }
            }
        });
        return new Plan(plan.stripe(), left);
    }

    /** Empty if the stripe has been freed meanwhile, or has too few fragments left. */
    private Map<Integer, byte[]> contents(Plan plan) {
        List<Integer> indexes = plan.targets().keySet().stream()
                .filter(index -> isUsable(requireNonNull(plan.targets().get(index))))
                .toList();
        Stripe source = plan.stripe();
        boolean reachable = indexes.stream()
                        .allMatch(index ->
                                nodes.isUp(source.fragments().get(index).node()))
                || source.fragments().stream()
                                .filter(fragment -> nodes.isUp(fragment.node()))
                                .count()
                        >= run.stripes().layout(source).k();
        if (indexes.isEmpty() || !reachable) {
            return Map.of();
        }
        try {

            return run.env().await(run.stripes().fragments(source, indexes));
        } catch (UnavailableException e) {
            return Map.of();
        }
    }

    /** A node that has lied before must show the fragment again before it is believed. */
    private boolean store(Stripe placed, int index, byte[] bytes, long slowNanos) {
        long startNanos = run.env().nanoTime();
        Location location = placed.location(index);
        NodeId node = location.node();
        boolean stored = run.env()
                        .await(run.members().write(location, bytes).result().handle((done, failure) -> failure == null))
                && (!nodes.isSuspect(node)
                        || run.env()
                                        .await(FragmentCheck.of(
                                                run.connections(), run.stripes(), placed, index, new Range(0, 1)))
                                == FragmentCheck.GOOD);
        if (stored && passesOverSlowNodes && run.env().nanoTime() - startNanos > slowNanos) {
            failuresInARow.merge(node, 1, Integer::sum);
        } else if (stored) {
            failuresInARow.remove(node);
        } else {
            failuresInARow.merge(node, 1, Integer::sum);
            failed.add(node);
        }
        return stored;
    }

    private CompletableFuture<Boolean> commit(Session session, Stripe stripe, int index, Stripe.Fragment copy) {
        Location from = stripe.location(index);
        CompletableFuture<Boolean> recorded = copy.equals(stripe.fragments().get(index))
                ? session.submit(StripeOps.acknowledge(from)).thenApply(done -> true)
                : session.submit(StripeOps.move(from, copy.node(), copy.placement()));
        return recorded.thenApply(placed -> {
                    count(stripe, placed ? 1 : 0);
                    return placed;
                })
                // The target has begun to drain. A sweep finds the copy.
                .exceptionallyCompose(failure -> Futures.cause(failure) instanceof ErrnoException
                        ? completedFuture(false)
                        : failedFuture(failure));
    }

    private void count(Stripe stripe, int fragments) {
        run.count("fragments", fragments);
        run.count("bytes", (long) fragments * run.stripes().layout(stripe).fragmentBytes());
    }
}
