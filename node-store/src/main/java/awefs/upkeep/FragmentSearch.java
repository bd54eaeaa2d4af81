package awefs.upkeep;

import static java.util.Objects.requireNonNull;

import awefs.client.Session;
import awefs.client.VolumeClient;
import awefs.coding.Range;
import awefs.config.FormatVersion;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.meta.RecordCodec;
import awefs.register.Futures;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * After a restore: finds the fragments that upkeep has moved since the backup, and records them where they lie. Until a
 * node has been searched, what looks like garbage on it may be the only copy of a file, so it is not swept.
 */
final class FragmentSearch {
    static final String JOB = "find moved fragments";

    private final Work work;
    private final Attendance nodes;
    private final Inventory inventory;
    private final Session session;

    /** Only these are taken from, because a sweep may be freeing the strays of any other. */
    private final Set<NodeId> unsearched;

    /** Nodes with a stray that could not be checked or recorded. */
    private final Set<NodeId> unsettled = ConcurrentHashMap.newKeySet();

    private FragmentSearch(Work work, Attendance nodes, Recovery recovery) {
        this.work = work;
        this.nodes = nodes;
        this.inventory = new Inventory(work, nodes);
        this.session = work.client.sessions().current();
        this.unsearched = recovery.unsearched().stream().map(NodeId::new).collect(Collectors.toSet());
    }

    /** Searches the nodes that a restore has left, and that answer now. One client at a time does. */
    static void finish(Work work) {
        if (!Recovery.noteOf(work.client).hasTaken() || !isDue(work.client, Attendance.take(work.client))) {
            return;
        }
        work.awaitClaim(JOB);
        try {
            Attendance nodes = Attendance.take(work.client);
            Recovery recovery = Recovery.of(work.client, nodes);
            if (recovery.isSearchDue(nodes)) {
                new FragmentSearch(work, nodes, recovery).run(recovery.note());
            }
        } finally {
            work.notes.resign(JOB);
        }
    }

    static boolean isDue(VolumeClient client, Attendance nodes) {
        return Recovery.of(client, nodes).isSearchDue(nodes);
    }

    private void run(Records.Recovery note) {
        // The lease may have ended since the claim, and all below must be done under the one that holds it.
        submit(Commands.Command.newBuilder().setClaim(JOB));
        String circumstances = nodes.reports().entrySet().stream()
                .map(node -> node.getKey() + " " + node.getValue().incarnation())
                .collect(Collectors.joining("\n"));
        if (note.getSearching() || !unsearched.stream().filter(nodes::isUp).allMatch(this::isEmpty)) {
            work.walkStripes(JOB, circumstances, this::search);
        }
        Records.Recovery.Builder after = note.toBuilder().setSearching(false);
        // A node that was restarted on another store meanwhile has been only partly listed.
        Attendance.take(work.client).reports().forEach((node, report) -> {
            if (inventory.covers(node)
                    && !work.isUnchecked(node)
                    && report.incarnation()
                            .equals(requireNonNull(nodes.reports().get(node)).incarnation())) {
                after.putSearched(node.name(), report.incarnation());
            }
        });
        submit(Notes.setting(Recovery.NOTE, after.build()));
        unsettled.forEach(node -> work.fail("some fragments on " + node + " could not be checked or recorded; "
                + (nodes.volume().getFormat() < FormatVersion.SECOND
                        ? "format 1 needs room to move them, so add a node or run aweadm upgrade, and then "
                        : "")
                + "run aweadm repair"));
    }

    private boolean isEmpty(NodeId node) {
        return Futures.awaitOptional(
                        work.client.members().node(node).list(FragmentKey.startOf(FragmentKey.FILE_SPACE), 1))
                .filter(List::isEmpty)
                .isPresent();
    }

    private void search(List<Stripe> page) {
        Map<StripeId, List<Location>> listed = inventory.copies(page);
        Queue<Mover.Plan> found = new ConcurrentLinkedQueue<>();
        Queue<Commands.Command.Builder> withdrawals = new ConcurrentLinkedQueue<>();
        work.inParallel(page, stripe -> {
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
                    withdrawals.add(
                            Commands.Command.newBuilder().setWithdraw(RecordCodec.encode(stripe.location(index))));
                }
            }
            if (!located.locations().equals(stripe.locations())) {
                found.add(new Mover.Plan(stripe, located, Map.of()));
            }
        });
        if (nodes.volume().getFormat() >= FormatVersion.SECOND) {
            work.inParallel(found, this::adopt);
            work.submitAll(withdrawals);
        } else {
            work.submitAll(withdrawals);
            storeAgain(List.copyOf(found));
        }
    }

    /**
     * By index, the recorded place first. A listing is believed where nothing competes with it, and checked otherwise.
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
        work.throttle(work.client.stripes().layout(stripe).fragmentBytes());
        Verdict verdict = !inventory.covers(copy.node())
                ? Verdict.NO_ANSWER
                : Verdict.of(
                                work.client,
                                CopyMatching.at(stripe, copy),
                                copy.key().index(),
                                Range.ALL)
                        .join();
        if (verdict == Verdict.NO_ANSWER) {
            inventory.uncover(copy.node(), copy.node() + " did not return a fragment in time");
        }
        return verdict == Verdict.GOOD;
    }

    private void adopt(Mover.Plan found) {
        Commands.Relocate.Builder command = Commands.Relocate.newBuilder()
                .setFrom(RecordCodec.encode(found.stripe()))
                .setTo(RecordCodec.encode(found.source()));
        if (submit(Commands.Command.newBuilder().setRelocate(command)).getMoved()) {
            work.count("adoptedFragments", strays(found).size());
        } else if (!StripePages.reread(work.client, List.of(found.stripe())).isEmpty()) {
            strays(found).forEach(stray -> leaveUnsettled(stray.node()));
        }
    }

    /** Format 1 can record only a newly reserved placement. So each stray is stored again under one, and then freed. */
    private void storeAgain(List<Mover.Plan> found) {
        Mover mover = new Mover(work, nodes);
        for (Mover.Plan plan : found) {
            Stripe stripe = plan.stripe();
            Map<Integer, NodeId> targets = new TreeMap<>();
            for (Location stray : strays(plan)) {
                int index = stray.key().index();
                Stream.of(stray.node(), stripe.location(index).node())
                        .filter(node -> mover.isUsable(node)
                                && !targets.containsValue(node)
                                && stripe.locations().stream()
                                        .noneMatch(other -> other.node().equals(node)
                                                && other.key().index() != index))
                        .findFirst()
                        .or(() -> mover.spareFor(stripe, index, targets))
                        .ifPresent(node -> targets.put(index, node));
            }
            List<Location> strays = strays(plan);
            if (mover.carryOut(List.of(new Mover.Plan(stripe, plan.source(), targets))) == strays.size()) {
                work.client.stripes().free(strays).join();
            } else {
                strays.forEach(stray -> leaveUnsettled(stray.node()));
            }
        }
    }

    private static List<Location> strays(Mover.Plan found) {
        Stripe located = found.source();
        return located.locations().stream()
                .filter(place -> !found.stripe().isAt(place)
                        && located.fragments().get(place.key().index()).acknowledged())
                .toList();
    }

    private void leaveUnsettled(NodeId node) {
        unsettled.add(node);
        work.leaveUnchecked(node);
    }

    private Commands.Result submit(Commands.Command.Builder command) {
        return Futures.await(session.submit(command));
    }
}
