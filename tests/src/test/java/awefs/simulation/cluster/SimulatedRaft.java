package awefs.simulation.cluster;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.wire.MetaWire;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * Stands in for Ratis: it elects leaders, orders entries and copies them to each replica's own log. It also keeps what
 * each entry did on the first replica that applied it, and fails the simulation if it does anything else on another, or
 * in a replay.
 */
final class SimulatedRaft {
    private static final long ELECTION_NANOS = Duration.ofMillis(1200).toNanos();
    private static final long MAX_COMMIT_NANOS = Duration.ofMillis(3).toNanos();

    /** A committed entry, with the result and the rows that it led to. */
    record Entry(long term, long index, byte[] bytes, byte[] result, RowTree rows) {}

    final List<SimulatedReplica> replicas = new ArrayList<>();
    MetaWire.Group voters = MetaWire.Group.getDefaultInstance();
    SimulatedReplica leader;
    long term;

    private final Simulator simulator;
    private final long maxLagNanos;
    private final Set<SimulatedReplica> notified = new HashSet<>();

    /** The first stands for the state that this history began with. */
    private final List<Entry> committed = new ArrayList<>();

    private boolean electing;

    /** A follower hears of a commit within {@code maxLag}. */
    SimulatedRaft(Simulator simulator, Duration maxLag) {
        this.simulator = simulator;
        this.maxLagNanos = maxLag.toNanos();
        beginHistory(RowTree.EMPTY, 0);
    }

    private void beginHistory(RowTree rows, long index) {
        committed.clear();
        committed.add(new Entry(term, index, new byte[0], new byte[0], rows));
    }

    Entry last() {
        return committed.get(committed.size() - 1);
    }

    /** All entries of this history. */
    List<Entry> entries() {
        return committed.subList(1, committed.size());
    }

    Entry entry(long index) {
        return committed.get(Math.toIntExact(index - committed.get(0).index()));
    }

    /** Whether the entries after {@code index} belong to this history. */
    boolean continuesFrom(long index) {
        return index >= committed.get(0).index();
    }

    private List<SimulatedReplica> working(MetaWire.Group group) {
        return replicas.stream()
                .filter(replica ->
                        replica.takesPart() && group.getReplicasList().contains(replica.self()))
                .toList();
    }

    private boolean hasMajority() {
        return 2 * working(voters).size() > voters.getReplicasCount();
    }

    /**
     * Called after anything that may cost the group its leader or its last copy of the log, or bring a replica back.
     */
    void review() {
        if (replicas.stream().noneMatch(SimulatedReplica::isInGroup)) {
            beginHistory(RowTree.EMPTY, 0);
            voters = MetaWire.Group.getDefaultInstance();
        }
        if (!working(voters).contains(leader) || !hasMajority()) {
            depose();
        } else {
            notifyFollowers();
        }
    }

    /** Has the replicas go on from an earlier state, or from that of another history. */
    void replaceState(RowTree rows, long index) {
        beginHistory(rows, index);
        replicas.stream().filter(SimulatedReplica::isInGroup).forEach(replica -> replica.install(rows, index));
        depose();
    }

    void depose() {
        leader = null;
        if (!electing) {
            electing = true;
            simulator.after(term == 0 ? 0 : ELECTION_NANOS, this::elect);
        }
    }

    /** As in Raft, only a replica that has every committed entry can win. */
    private void elect() {
        electing = false;
        List<SimulatedReplica> candidates = working(voters).stream()
                .filter(replica -> replica.loggedIndex() == last().index())
                .toList();
        if (hasMajority() && !candidates.isEmpty()) {
            SimulatedReplica winner = candidates.get(simulator.random().nextInt(candidates.size()));
            winner.applyLog();
            leader = winner;
            term++;
            notifyFollowers();
        }
    }

    /** Commits an entry after a moment. One whose leader goes meanwhile may be lost, and its result always is. */
    CompletableFuture<Optional<byte[]>> append(SimulatedReplica appender, byte[] bytes) {
        if (appender != leader) {
            return completedFuture(Optional.empty());
        }
        CompletableFuture<Optional<byte[]>> outcome = new CompletableFuture<>();
        long appendedIn = term;
        simulator.after(simulator.random().nextLong(MAX_COMMIT_NANOS), () -> {
            boolean stillLeads = leader == appender && term == appendedIn;
            Optional<SimulatedReplica> first = stillLeads
                    ? Optional.of(appender)
                    : working(voters).stream()
                            .filter(replica ->
                                    term == appendedIn && hasMajority() && replica.loggedIndex() == last().index())
                            .findFirst()
                            .filter(any -> simulator.random().nextBoolean());
            outcome.complete(first.map(replica -> commit(replica, bytes)).filter(result -> stillLeads));
        });
        return outcome;
    }

    /** The entry reaches the logs of a bare majority, and the other replicas later. */
    private byte[] commit(SimulatedReplica first, byte[] bytes) {
        first.applyLog();
        Entry entry = first.applyNew(term, last().index() + 1, bytes);
        committed.add(entry);
        working(voters).stream()
                .filter(replica -> replica != first)
                .limit(voters.getReplicasCount() / 2)
                .forEach(replica -> replica.copyLogOf(first));
        notifyFollowers();
        return entry.result();
    }

    private void notifyFollowers() {
        for (SimulatedReplica follower : working(voters)) {
            if (follower != leader && notified.add(follower)) {
                simulator.after(simulator.random().nextLong(maxLagNanos), () -> {
                    notified.remove(follower);
                    if (leader != null && working(voters).contains(follower)) {
                        follower.copyLogOf(leader);
                        follower.applyLog();
                    }
                });
            }
        }
    }

    /** Changes the voters, if the replica leads and a majority of the new ones can catch up. */
    boolean setVoters(SimulatedReplica asked, MetaWire.Group group) {
        if (asked != leader || 2 * working(group).size() <= group.getReplicasCount()) {
            return false;
        }
        working(group).forEach(replica -> replica.copyLogOf(asked));
        voters = group;
        review();
        return true;
    }

    /** Fails the simulation unless an entry has done on this replica what it did when it was first applied. */
    void requireSame(String replica, Entry first, byte[] result, RowTree rows) {
        if (rows.digest() != first.rows().digest() || !Arrays.equals(result, first.result())) {
            simulator.fail(new AssertionError("replicas differ: after entry %d, %s has another result or other rows %s"
                    .formatted(first.index(), replica, rows.differences(first.rows()))));
        }
    }
}
