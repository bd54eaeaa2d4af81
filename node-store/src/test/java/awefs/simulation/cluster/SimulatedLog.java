package awefs.simulation.cluster;

import awefs.coding.Digest;
import awefs.common.rpc.Packet;
import awefs.daemon.state.StateMachine;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.LongFunction;

/** Stands in for Raft: one ordered log under the real state machine, and elections among the replicas that run. */
final class SimulatedLog {
    private static final long ELECTION_NANOS = Duration.ofMillis(1200).toNanos();
    private static final long MAX_COMMIT_NANOS = Duration.ofMillis(3).toNanos();

    final List<SimulatedReplica> replicas = new ArrayList<>();
    final Simulator simulator;
    final boolean byzantine;

    MemoryStore store = new MemoryStore();
    StateMachine machine = new StateMachine(store);
    MetaWire.Group voters = MetaWire.Group.getDefaultInstance();
    SimulatedReplica leader;
    long term;
    long index;

    private final Map<ByteString, CompletableFuture<MetaWire.Vote>> outcomes = new HashMap<>();
    private boolean electing;

    SimulatedLog(Simulator simulator, boolean byzantine) {
        this.simulator = simulator;
        this.byzantine = byzantine;
    }

    private List<SimulatedReplica> working() {
        return replicas.stream()
                .filter(replica ->
                        replica.takesPart() && voters.getReplicasList().contains(replica.self()))
                .toList();
    }

    private boolean hasMajority() {
        return 2 * working().size() > voters.getReplicasCount();
    }

    /** Called after anything that may cost the group its leader, or its last copy of the log. */
    void review() {
        if (replicas.stream().noneMatch(replica -> replica.inGroup)) {
            store = new MemoryStore();
            machine = new StateMachine(store);
            voters = MetaWire.Group.getDefaultInstance();
            index = 0;
            outcomes.clear();
        }
        if (!working().contains(leader) || !hasMajority()) {
            depose();
        }
    }

    /** Has the replicas go on from an earlier state, or from that of another history. */
    void replaceState(MemoryStore rows, long lastIndex) {
        store = rows.copy();
        machine = new StateMachine(store);
        index = lastIndex;
        outcomes.clear();
        depose();
    }

    void depose() {
        leader = null;
        if (!electing) {
            electing = true;
            simulator.after(term == 0 ? 0 : ELECTION_NANOS, () -> {
                electing = false;
                if (hasMajority()) {
                    leader = working().get(simulator.random().nextInt(working().size()));
                    term++;
                }
            });
        }
    }

    /** Applies an entry after a moment. One whose leader goes meanwhile may be lost, and its outcome always is. */
    <T> CompletableFuture<Optional<T>> append(LongFunction<T> entry) {
        CompletableFuture<Optional<T>> outcome = new CompletableFuture<>();
        SimulatedReplica appender = leader;
        simulator.after(simulator.random().nextLong(MAX_COMMIT_NANOS), () -> {
            boolean stillLeads = leader == appender;
            boolean commits = stillLeads || (hasMajority() && simulator.random().nextBoolean());
            outcome.complete(
                    commits ? Optional.of(entry.apply(++index)).filter(result -> stillLeads) : Optional.empty());
        });
        return outcome;
    }

    /** With Byzantine metadata: the vote on an entry, which only the leader appends. No signature is checked. */
    CompletableFuture<MetaWire.Vote> propose(SimulatedReplica asked, MetaWire.Signed signed) {
        CompletableFuture<MetaWire.Vote> vote =
                outcomes.computeIfAbsent(signed.getProposal(), same -> new CompletableFuture<>());
        if (asked == leader) {
            byte[] bytes = signed.getProposal().toByteArray();
            MetaWire.Proposal proposal = Packet.parse(bytes, MetaWire.Proposal.parser());
            append(at -> vote.complete(
                    proposal.hasQuery()
                            ? machine.chain().answer(proposal.getQuery(), at).orElseThrow()
                            : machine.chain().applyDurably(term, at, Digest.of(bytes), proposal.getBatch())));
        }
        return vote;
    }
}
