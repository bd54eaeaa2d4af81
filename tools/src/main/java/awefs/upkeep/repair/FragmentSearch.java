package awefs.upkeep.repair;

import static java.util.Objects.requireNonNull;

import awefs.client.MetaClient;
import awefs.client.session.Session;
import awefs.coding.Range;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.model.backup.RestoreRecord;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.LeaseOps;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.codec.UpkeepRecord;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.StripeWalk;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.FragmentCheck;
import awefs.upkeep.scan.StripePages;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.Collectors;

/**
 * After a restore: finds the fragments that upkeep has moved since the backup, and records them where they lie. Until a
 * node has been searched, what looks like garbage on it may be the only copy of a file, so it is not swept.
 */
public final class FragmentSearch {
    public static final String JOB = "find moved fragments";

    /** A stripe as it is recorded, and the same stripe with the places where its fragments lie. */
    private record Found(Stripe stripe, Stripe located) {}

    private final JobRun run;
    private final ClusterView nodes;
    private final FragmentInventory inventory;
    private final Session session;

    /** Only these are taken from, because a sweep may be freeing the strays of any other. */
    private final Set<NodeId> unsearched;

    /** Nodes with a stray that could not be checked or recorded. */
    private final Set<NodeId> unsettled = ConcurrentHashMap.newKeySet();

    private FragmentSearch(JobRun run, ClusterView nodes, RestoreState recovery) {
        this.run = run;
        this.nodes = nodes;
        this.inventory = new FragmentInventory(run, nodes);
        this.session = run.meta().sessions().current();
        this.unsearched = recovery.unsearched().stream().map(NodeId::new).collect(Collectors.toSet());
    }

    public static Job job() {
        return new Job(JOB, FragmentSearch::finish);
    }
    /** Searches the nodes that a restore has left, and that answer now. One client at a time does. */
    public static void finish(JobRun run) {
        if (RestoreState.recordOf(run.meta()).taken().isEmpty()
                || !isDue(run.meta(), ClusterView.take(run.meta(), run.connections()))) {
            return;
        }
        run.awaitClaim(JOB);
        try {
            ClusterView nodes = ClusterView.take(run.meta(), run.connections());
            RestoreState recovery = RestoreState.of(run.meta(), nodes);
            if (recovery.isSearchDue(nodes)) {
                new FragmentSearch(run, nodes, recovery).run(recovery.record());
            }
        } finally {
            run.records().resign(JOB);
        }
    }

    public static boolean isDue(MetaClient meta, ClusterView nodes) {
        return RestoreState.of(meta, nodes).isSearchDue(nodes);
    }

    private void run(RestoreRecord record) {
        // The lease may have ended since the claim, and all below must be done under the one that holds it.
        submit(LeaseOps.claim(JOB));

        String circumstances = nodes.reports().entrySet().stream()
                .map(node -> node.getKey() + " " + node.getValue().incarnation())
                .collect(Collectors.joining("\n"));
        if (record.searching() || !unsearched.stream().filter(nodes::isUp).allMatch(this::isEmpty)) {
            StripeWalk.over(run, JOB, circumstances, this::search);
        }
        Map<String, String> searched = new TreeMap<>(record.searched());
        // A node that was restarted on another store meanwhile has been only partly listed.
        ClusterView.take(run.meta(), run.connections()).reports().forEach((node, report) -> {
            if (inventory.covers(node)
                    && !run.isUnchecked(node)
                    && report.incarnation()
                            .equals(requireNonNull(nodes.reports().get(node)).incarnation())) {
                searched.put(node.name(), report.incarnation());
            }
        });
        submit(UpkeepRecord.restore().write(new RestoreRecord(record.taken(), false, searched, record.unreported())));
        unsettled.forEach(
                node -> run.fail("some fragments on " + node + " could not be checked or recorded; run aweadm repair"));
    }

    private boolean isEmpty(NodeId node) {
        return run.env()
                .awaitOptional(run.members().node(node).list(FragmentKey.startOf(FragmentKey.FILE_SPACE), 1))
                .filter(List::isEmpty)
                .isPresent();
    }

    private void search(List<Stripe> page) {
        Map<StripeId, List<Location>> listed = inventory.copies(page);
        Queue<Found> found = new ConcurrentLinkedQueue<>();
        Queue<Command<Void>> withdrawals = new ConcurrentLinkedQueue<>();
        run.inParallel(page, stripe -> {
            Map<Integer, List<Location>> usable = usableCopies(stripe, requireNonNull(listed.get(stripe.id())));
            Stripe located = CopyMatching.place(stripe, usable, inventory::covers);
            for (int index = 0; index < stripe.fragments().size(); index++) {
                List<Location> copies = usable.getOrDefault(index, List.of());
                if (!copies.isEmpty() && !copies.contains(located.location(index))) {
                    copies.stream()
                            .map(Location::node)
                            .filter(unsearched::contains)
                            .forEach(this::leaveUnsettled);
                }
                if (inventory.covers(stripe.location(index).node()) && !copies.contains(stripe.location(index))) {
                    withdrawals.add(StripeOps.withdraw(stripe.location(index)));
                }
            }
            if (!located.locations().equals(stripe.locations())) {
                found.add(new Found(stripe, located));
            }
        });
        run.inParallel(found, this::adopt);
        run.submitAll(withdrawals);
    }

    /**
     * Gives the copies of each fragment, with the recorded place first. A listing is believed where nothing competes
     * with it, and checked otherwise.
     */
    private Map<Integer, List<Location>> usableCopies(Stripe stripe, List<Location> listed) {
        Map<Integer, List<Location>> usable = new TreeMap<>();
        for (int i = 0; i < stripe.fragments().size(); i++) {
            int index = i;
            Location recorded = stripe.location(index);
            List<Location> copies = listed.stream()
                    .filter(copy ->
                            copy.key().index() == index && (copy.equals(recorded) || unsearched.contains(copy.node())))
                    .sorted(Comparator.comparing(copy -> !copy.equals(recorded)))
                    .toList();
            usable.put(
                    index,
                    copies.equals(List.of(recorded))
                            ? copies
                            : copies.stream()
                                    .filter(copy -> isGood(stripe, copy))
                                    .toList());
        }
        return usable;
    }

    private boolean isGood(Stripe stripe, Location copy) {
        run.throttle(run.stripes().layout(stripe).fragmentBytes());
        FragmentCheck verdict = !inventory.covers(copy.node())
                ? FragmentCheck.NO_ANSWER
                : run.env()
                        .await(FragmentCheck.of(
                                run.connections(),
                                run.stripes(),
                                CopyMatching.at(stripe, copy),
                                copy.key().index(),
                                Range.ALL));
        if (verdict == FragmentCheck.NO_ANSWER) {
            inventory.uncover(copy.node(), copy.node() + " did not return a fragment in time");
        }
        return verdict == FragmentCheck.GOOD;
    }

    private void adopt(Found found) {
        if (submit(StripeOps.relocate(found.stripe(), found.located()))) {
            run.count("adoptedFragments", strays(found).size());
        } else if (!StripePages.reread(run.meta(), List.of(found.stripe())).isEmpty()) {
            strays(found).forEach(stray -> leaveUnsettled(stray.node()));
        }
    }

    private static List<Location> strays(Found found) {
        Stripe located = found.located();
        return located.locations().stream()
                .filter(place -> !found.stripe().isAt(place)
                        && located.fragments().get(place.key().index()).acknowledged())
                .toList();
    }

    private void leaveUnsettled(NodeId node) {
        unsettled.add(node);
        run.leaveUnchecked(node);
    }

    private <R> R submit(Command<R> command) {
        return run.env().await(session.submit(command));
    }
}
