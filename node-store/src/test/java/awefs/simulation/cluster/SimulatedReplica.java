package awefs.simulation.cluster;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.common.model.Limits;
import awefs.common.model.RaftId;
import awefs.common.rpc.Packet;
import awefs.daemon.state.StateMachine;
import awefs.register.Scheduler;
import awefs.wire.MetaWire;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.CompletableFuture;

/** Answers clients as a metadata replica does, from the {@link SimulatedLog}. */
public final class SimulatedReplica extends SimulatedNode {
    private final SimulatedLog log;
    boolean inGroup;

    /** What a replica that is cut off from the others goes on believing. */
    private record Frozen(MetaWire.Standing standing, StateMachine machine) {}

    private Frozen frozen;
    private Duration clockError = Duration.ZERO;
    private long processId;

    SimulatedReplica(String name, SimulatedLog log) {
        super(name);
        this.log = log;
        log.replicas.add(this);
    }

    /** Clients still reach it, and if it led it thinks that it still does. */
    public void setCutOff(boolean cutOff) {
        frozen = cutOff ? new Frozen(standing(), new StateMachine(log.store.copy())) : null;
        log.review();
    }

    /** Puts its wall clock ahead of the true time, or behind it. */
    public void setClockError(Duration error) {
        clockError = error;
    }

    /** Has it say that it runs in its clients' process, as in an embedded volume. */
    public void embed() {
        processId = SimulatedProcess.CLIENTS_PROCESS;
    }

    private MetaWire.Reply.Builder withClock(MetaWire.Reply.Builder reply) {
        Instant now = SimulatedProcess.START.plusNanos(log.simulator.nowNanos()).plus(clockError);
        return reply.setStanding(reply.getStanding().toBuilder()
                .setClockMillis(now.toEpochMilli())
                .setProcessId(processId));
    }

    boolean takesPart() {
        return running && inGroup && frozen == null;
    }

    MetaWire.Replica self() {
        return MetaWire.Replica.newBuilder()
                .setRaftId(RaftId.of(name, incarnation()))
                .build();
    }

    @Override
    void setRunning(boolean now) {
        super.setRunning(now);
        log.review();
    }

    @Override
    void wipe() {
        super.wipe();
        inGroup = false;
        frozen = null;
        log.review();
    }

    private MetaWire.Standing standing() {
        MetaWire.Standing.Builder standing = MetaWire.Standing.newBuilder().setSelf(self());
        if (frozen != null) {
            return frozen.standing();
        } else if (inGroup) {
            standing.setInGroup(true)
                    .setTerm(log.term)
                    .setAppliedIndex(log.index)
                    .setLeading(log.leader == this)
                    .setLeaderId(log.leader == null ? "" : log.leader.self().getRaftId());
            if (log.leader == this || log.byzantine) {
                standing.setVoters(log.voters);
            }
        }
        return standing.build();
    }

    private MetaWire.Reply.Builder reply() {
        return MetaWire.Reply.newBuilder().setStanding(standing());
    }

    @Override
    CompletableFuture<Packet> serve(Packet packet) {
        MetaWire.Request request = packet.parse(MetaWire.Request.parser());
        CompletableFuture<MetaWire.Reply.Builder> reply =
                switch (request.getKindCase()) {
                    case STANDING -> completedFuture(withClock(reply()));
                    case BATCH ->
                        log.leader != this
                                ? completedFuture(reply())
                                : log.append(index -> log.machine.apply(index, request.getBatch()))
                                        .thenApply(result ->
                                                result.map(reply()::setResult).orElseGet(this::reply));
                    case QUERY ->
                        completedFuture(
                                standing().getLeading()
                                        ? reply().setAnswer(machine().answer(request.getQuery()))
                                        : reply());
                    case PROPOSE -> propose(request.getPropose());
                    case ASK -> completedFuture(ask(request.getAsk()));
                    default -> completedFuture(manage(request) ? reply().setDone(true) : reply());
                };
        return reply.thenApply(builder -> Packet.of(builder.build()));
    }

    private StateMachine machine() {
        return frozen != null ? frozen.machine() : log.machine;
    }

    private CompletableFuture<MetaWire.Reply.Builder> propose(MetaWire.Signed signed) {
        CompletableFuture<MetaWire.Reply.Builder> reply = new CompletableFuture<>();
        if (takesPart()) {
            log.propose(this, signed).thenAccept(vote -> reply.complete(reply().setVote(vote)));
        }
        if (!reply.isDone()) {
            Scheduler.Timer abstention =
                    log.simulator.after(inGroup ? Limits.VOTING_TIME.toNanos() : 0, () -> reply.complete(reply()));
            reply.thenRun(abstention::cancel);
        }
        return reply;
    }

    private MetaWire.Reply.Builder ask(MetaWire.Ask ask) {
        return !inGroup || ask.getIndex() > machine().appliedIndex()
                ? reply()
                : machine()
                        .chain()
                        .answer(ask.getQuery(), ask.getExactly() ? ask.getIndex() : Long.MAX_VALUE)
                        .map(reply()::setVote)
                        .orElseGet(this::reply);
    }

    /** Returns whether the request was carried out. */
    private boolean manage(MetaWire.Request request) {
        if (request.hasSetGroup() && log.leader != this) {
            return false;
        } else if (request.hasSetGroup()) {
            log.voters = request.getSetGroup();
        } else if (request.hasEnterGroup()) {
            inGroup = true;
            log.voters = log.voters.getReplicasCount() == 0 ? request.getEnterGroup() : log.voters;
        } else if (request.hasStartOver() && request.getAddressee().equals(self().getRaftId())) {
            wipe();
        } else if (request.hasDepose() && log.leader != null && log.leader.name.equals(request.getDepose())) {
            log.depose();
        }
        log.review();
        return true;
    }
}
