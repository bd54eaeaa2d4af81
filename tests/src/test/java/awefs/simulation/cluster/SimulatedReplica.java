package awefs.simulation.cluster;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.certification.VoteReply;
import awefs.env.Environment;
import awefs.env.InlinePool;
import awefs.metanode.service.LogApplier;
import awefs.metanode.service.MetaService;
import awefs.metanode.service.Replica;
import awefs.metanode.service.ReplicaHost;
import awefs.metanode.service.ReplicaProtocol;
import awefs.metanode.state.StateMachine;
import awefs.model.status.RaftId;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.wire.MetaWire;
import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/**
 * The real {@link MetaService}, protocol and state machine, on a {@link ReplicaStore} of their own and the
 * {@link SimulatedRaft}. A stop is a crash, after which the replica replays its log.
 */
public final class SimulatedReplica extends SimulatedNode implements ReplicaHost, Replica {
    private final SimulatedRaft raft;
    private final Simulator simulator;
    private final Function<Environment, ReplicaProtocol> protocols;
    private final NodeEnvironment env;
    private final Set<CompletableFuture<Packet>> unanswered = new LinkedHashSet<>();

    /** Null while the replica is in no group. */
    private ReplicaStore store;

    private ReplicaProtocol protocol;
    private MetaService service;
    private StateMachine machine;
    private LogApplier applier;
    private long appliedIndex;

    /** The latest index that it has named in a vote. */
    private long votedIndex = -1;

    /** What a replica that is cut off from the others goes on believing. */
    private MetaWire.Status frozen;

    private MemoryStore seedDraft;
    private long seedIndex;
    private ReplicaStore seeded;

    SimulatedReplica(
            String name, Simulator simulator, SimulatedRaft raft, Function<Environment, ReplicaProtocol> protocols) {
        super(name);
        this.simulator = simulator;
        this.raft = raft;
        this.protocols = protocols;
        this.env = new NodeEnvironment(simulator);
        raft.replicas.add(this);
        restart();
    }

    /** Clients still reach it, and if it led it thinks that it still does. */
    public void setCutOff(boolean cutOff) {
        frozen = cutOff ? status() : null;
        raft.review();
    }

    /** Puts its wall clock ahead of the true time, or behind it. */
    public void setClockError(Duration error) {
        env.setClockError(error);
    }

    /** Has it say that it runs in its clients' process, as in an embedded volume. */
    public void embed() {
        env.processId = SimulatedProcess.CLIENTS_PROCESS;
    }

    boolean isInGroup() {
        return store != null;
    }

    boolean takesPart() {
        return running && isInGroup() && frozen == null;
    }

    long loggedIndex() {
        return store.loggedIndex;
    }

    MetaWire.Replica self() {
        return MetaWire.Replica.newBuilder()
                .setRaftId(RaftId.of(name, incarnation()))
                .build();
    }

    @Override
    void setRunning(boolean now) {
        if (running && !now) {
            List.copyOf(unanswered).forEach(reply -> reply.completeExceptionally(new RpcException("connection lost")));
            if (store != null) {
                store.crash();
            }
            seedDraft = null;
            restart();
        }
        super.setRunning(now);
        raft.review();
    }

    /** Forgets all that was in memory. */
    private void restart() {
        protocol = protocols.apply(env);
        service = new MetaService(env, this, protocol, new InlinePool(env, env.newPool("query", 1)));
        if (store != null) {
            open();
        }
    }

    private void open() {
        machine = new StateMachine(store.rows);
        applier = protocol.newApplier(self().getRaftId());
        applier.advanceTo(machine.appliedIndex());
        appliedIndex = Math.max(store.checkpointIndex, machine.appliedIndex());
        // A lying leader could replace the entries that it has yet to replay, and have it vote for both.
        if (machine.appliedIndex() < votedIndex) {
            simulator.fail(new AssertionError("a vote was forgotten: %s voted at entry %d, and restarted at %d"
                    .formatted(name, votedIndex, machine.appliedIndex())));
        }
    }

    @Override
    void wipe() {
        super.wipe();
        store = null;
        seeded = null;
        seedDraft = null;
        frozen = null;
        votedIndex = -1;
        raft.review();
    }

    /** Replaces its log and its rows with a state. */
    void install(RowTree rows, long index) {
        store = new ReplicaStore(rows, index);
        votedIndex = -1;
        open();
    }

    /** Takes the entries that it lacks. A trusted replica takes a checkpoint first if the other's log has been cut. */
    void copyLogOf(SimulatedReplica other) {
        if (store.loggedIndex < other.store.checkpointIndex
                && (protocol.trustsLeader() || !raft.continuesFrom(store.loggedIndex))) {
            install(other.store.checkpoint, other.store.checkpointIndex);
        }
        store.loggedIndex = Math.max(store.loggedIndex, other.store.loggedIndex);
    }

    /** Applies the entries of its log that it has not applied since it started. */
    void applyLog() {
        while (appliedIndex < store.loggedIndex) {
            SimulatedRaft.Entry entry = raft.entry(appliedIndex + 1);
            byte[] result = apply(entry.term(), entry.index(), entry.bytes());
            raft.requireSame(name, entry, result, store.rows.rows());
        }
    }

    /** Logs and applies an entry that no replica has applied yet. */
    SimulatedRaft.Entry applyNew(long term, long index, byte[] bytes) {
        store.loggedIndex = index;
        byte[] result = apply(term, index, bytes);
        return new SimulatedRaft.Entry(term, index, bytes, result, store.rows.rows());
    }

    private byte[] apply(long term, long index, byte[] bytes) {
        byte[] result = applier.apply(machine, term, index, bytes);
        appliedIndex = index;
        store.onApplied(index);
        return result;
    }

    @Override
    CompletableFuture<Packet> serve(Packet request) {
        CompletableFuture<Packet> reply = new CompletableFuture<>();
        unanswered.add(reply);
        Futures.forward(service.handle(request), reply);
        return reply.whenComplete((packet, failure) -> {
            unanswered.remove(reply);
            VoteReply sent = failure != null || protocol.trustsLeader() ? null : VoteReply.decode(packet);
            if (sent != null && sent.vote() != null) {
                votedIndex = Math.max(votedIndex, sent.index());
            }
        });
    }

    @Override
    public MetaWire.Status status() {
        MetaWire.Status.Builder status = MetaWire.Status.newBuilder().setSelf(self());
        if (frozen != null) {
            return frozen;
        } else if (isInGroup()) {
            status.setInGroup(true)
                    .setTerm(raft.term)
                    .setAppliedIndex(appliedIndex)
                    .setLeading(raft.leader == this)
                    .setLeaderId(raft.leader == null ? "" : raft.leader.self().getRaftId());
            if (raft.leader == this || !protocol.trustsLeader()) {
                status.setVoters(raft.voters);
            }
        }
        return status.build();
    }

    @Override
    public Optional<Replica> running() {
        return isInGroup() ? Optional.of(this) : Optional.empty();
    }

    @Override
    public void enterGroup(MetaWire.Group founders) {
        if (store == null) {
            if (!protocol.trustsLeader() && founders.getReplicasCount() == 0 && seeded == null) {
                throw new RpcException("this replica has no certified state");
            }
            store = seeded != null ? seeded : new ReplicaStore(RowTree.EMPTY, 0);
            open();
        }
        raft.voters = raft.voters.getReplicasCount() == 0 ? founders : raft.voters;
        raft.review();
    }

    @Override
    public void startOver(String addressee) {
        if (addressee.equals(self().getRaftId())) {
            wipe();
        }
    }

    /** No leader here changes the voters unasked. */
    @Override
    public void approve(MetaWire.GroupChange change) {}

    @Override
    public void seed(String addressee, MetaWire.Seed page) {
        long export = page.getPosition().getExport();
        if (page.getPosition().getAfter().isEmpty() && (seedDraft == null || export != seedIndex)) {
            seedDraft = new MemoryStore(RowTree.EMPTY);
            seedIndex = export;
        }
        if (!addressee.equals(self().getRaftId()) || seedDraft == null || export != seedIndex) {
            throw new RpcException("the replica restarted, or another client is filling it; try again");
        }
        new StateMachine(seedDraft).load(page.getRows());
        if (page.getRows().getRowsCount() == 0) {
            seeded = new ReplicaStore(seedDraft.rows(), export);
        }
    }

    @Override
    public boolean isLeading() {
        return running && status().getLeading();
    }

    @Override
    public CompletableFuture<Optional<byte[]>> append(byte[] entry) {
        return raft.append(this, entry);
    }

    @Override
    public <T> T read(Function<StateMachine, T> reading) {
        return reading.apply(machine);
    }

    @Override
    public CompletableFuture<Boolean> setGroup(MetaWire.Group group) {
        return completedFuture(raft.setVoters(this, group));
    }

    @Override
    public boolean depose(String leader) {
        boolean deposes = takesPart() && raft.leader != null && raft.leader != this && raft.leader.name.equals(leader);
        if (deposes) {
            raft.depose();
        }
        return deposes;
    }
}
