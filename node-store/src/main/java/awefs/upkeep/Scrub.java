package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.coding.Range;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.meta.RecordCodec;
import awefs.wire.Commands;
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

    private final Work work;
    private final Attendance nodes;
    private final Set<NodeId> silent = ConcurrentHashMap.newKeySet();

    Scrub(Work work, Attendance nodes) {
        this.work = work;
        this.nodes = nodes;
    }

    public static void run(Work work) {
        Attendance nodes = Attendance.take(work.client);
        Scrub scrub = new Scrub(work, nodes);
        work.count("stripes", 0);
        work.count("badFragments", 0);
        work.walkStripes("scrub", page -> {
            scrub.check(page, node -> true).forEach((location, verdict) -> scrub.report(location.node(), verdict));
            work.count("stripes", page.size());
            work.count("bytes", page.stream().mapToLong(Stripe::length).sum());
        });
        nodes.active().stream()
                .filter(work::isUnchecked)
                .forEach(node -> work.fail(node + " did not answer; start it, and scrub again"));
        RegisterCare.forEachDamaged(
                work, nodes, (registers, register, damage, leaving) -> damage.forEach(scrub::report));
        work.notes.noteRun("scrub");
    }

    private void report(NodeId node, Verdict verdict) {
        work.blame(node, verdict);
        work.count(verdict.isBad() ? "badFragments" : "uncheckedFragments", 1);
        work.fail(
                verdict == Verdict.NO_ANSWER
                        ? node + " did not answer; start it, and scrub again"
                        : node + (verdict == Verdict.WRONG ? " returned wrong bytes" : " lacks fragments")
                                + "; run aweadm repair");
    }

    /** Verifies the fragments on some nodes, records the outcome, and returns what is wrong with those still in use. */
    Map<Location, Verdict> check(List<Stripe> page, Predicate<NodeId> which) {
        Map<Location, Verdict> faulty = new ConcurrentHashMap<>();
        Queue<Commands.Command.Builder> corrections = new ConcurrentLinkedQueue<>();
        work.inParallel(
                page,
                stripe -> verdicts(stripe, which).forEach((index, asked) -> {
                    Verdict verdict = asked.join();
                    Location location = stripe.location(index);
                    boolean acknowledged = stripe.fragments().get(index).acknowledged();
                    if (verdict != Verdict.GOOD) {
                        faulty.put(location, verdict);
                    }
                    if (verdict == Verdict.NO_ANSWER) {
                        silent.add(location.node());
                        work.leaveUnchecked(location.node());
                    } else if (verdict.isBad() && acknowledged) {
                        corrections.add(Commands.Command.newBuilder().setBadReply(RecordCodec.encode(location)));
                    } else if (!verdict.isBad() && !acknowledged) {
                        corrections.add(Commands.Command.newBuilder().setAcknowledge(RecordCodec.encode(location)));
                    }
                }));
        work.submitAll(corrections);
        if (!faulty.isEmpty()) {
            faulty.keySet().retainAll(stillFaulty(page, faulty));
        }
        return faulty;
    }

    private Map<Integer, CompletableFuture<Verdict>> verdicts(Stripe stripe, Predicate<NodeId> which) {
        Map<Integer, CompletableFuture<Verdict>> verdicts = new TreeMap<>();
        for (int index = 0; index < stripe.fragments().size(); index++) {
            NodeId node = stripe.fragments().get(index).node();
            if (which.test(node)) {
                work.throttle(stripe.length() / stripe.fragments().size());
                verdicts.put(
                        index,
                        nodes.isUp(node) && !silent.contains(node)
                                ? Verdict.of(work.client, stripe, index, Range.ALL)
                                : completedFuture(Verdict.NO_ANSWER));
            }
        }
        return verdicts;
    }

    /** A fragment may have been freed or moved since the page was read, or have been on its way. */
    private Set<Location> stillFaulty(List<Stripe> page, Map<Location, Verdict> faulty) {
        Set<Location> still = new HashSet<>();
        for (Stripe stripe : StripePages.reread(
                work.client,
                page.stream()
                        .filter(old -> old.locations().stream().anyMatch(faulty::containsKey))
                        .toList())) {
            for (int index = 0; index < stripe.fragments().size(); index++) {
                Location location = stripe.location(index);
                if (faulty.get(location) != Verdict.MISSING
                        || work.isDryRun()
                        || !stripe.fragments().get(index).acknowledged()) {
                    still.add(location);
                }
            }
        }
        return still;
    }
}
