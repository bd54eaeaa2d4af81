package awefs.daemon.replica;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.common.config.FormatVersion;
import awefs.common.config.NodeConfig;
import awefs.common.config.NodeStore;
import awefs.common.env.Environment;
import awefs.common.env.InlinePool;
import awefs.common.rpc.AccessPolicy;
import awefs.common.rpc.Packet;
import awefs.common.rpc.RpcException;
import awefs.common.rpc.Service;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.io.IOException;
import java.security.cert.X509Certificate;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Predicate;

/** Answers clients for one replica. */
final class MetaService implements Service, AutoCloseable {
    private static final int QUERY_THREADS = 4;

    /** Ratis drops entries that outgrow its buffer for appends. */
    private static final int MAX_BATCH_BYTES = 3 << 20;

    private final Environment env;
    private final boolean byzantine;
    private final InlinePool workers;
    private final ReplicaSupervisor supervisor;

    MetaService(
            Environment env,
            NodeConfig config,
            NodeStore claim,
            RaftSettings settings,
            Predicate<X509Certificate> revoked) {
        this.env = env;
        this.workers = new InlinePool(env, env.newPool("query", QUERY_THREADS));
        this.byzantine = config.clientsKey() != null;
        this.supervisor = new ReplicaSupervisor(env, config, claim, settings, revoked, workers);
    }

    void start() {
        supervisor.start();
    }

    @Override
    public CompletableFuture<Packet> handle(Packet packet) {
        MetaWire.Request request = packet.parse(MetaWire.Request.parser());
        CompletableFuture<MetaWire.Reply.Builder> reply = request.hasStanding() && !request.getWantsReplicas()
                ? completedFuture(withClock(reply()))
                : completedFuture(request).thenComposeAsync(this::serve, workers.forJob(isSmall(request)));
        return reply.thenApply(builder -> Packet.of(builder.build()));
    }

    /** What a read-only client's request becomes. With Byzantine metadata its signature marks its batches instead. */
    static Packet asReadOnly(Packet packet) {
        MetaWire.Request request = packet.parse(MetaWire.Request.parser());
        Commands.Batch signed = Packet.parse(
                        request.getPropose().getProposal().toByteArray(), MetaWire.Proposal.parser())
                .getBatch();
        if (request.hasBatch()) {
            return Packet.of(request.toBuilder()
                    .setBatch(request.getBatch().toBuilder().setReadOnly(true))
                    .build());
        } else if (request.hasStanding()
                || request.hasQuery()
                || request.hasAsk()
                || (request.hasPropose() && !signed.hasFormatVolume() && !signed.hasRestore())) {
            return packet;
        }
        throw new RpcException(AccessPolicy.READ_ONLY);
    }

    /** Whether it reads a few rows that a program waits for, or only joins the queue of the log. */
    private static boolean isSmall(MetaWire.Request request) {
        Queries.Query query = request.hasAsk() ? request.getAsk().getQuery() : request.getQuery();
        return request.hasBatch()
                || request.hasPropose()
                || switch (query.getKindCase()) {
                    case LOOKUP, BLOCKS, INODES, READ_DIRECTORY, XATTR, TEST_LOCK -> true;
                    default -> false;
                };
    }

    private CompletableFuture<MetaWire.Reply.Builder> serve(MetaWire.Request request) {
        try {
            switch (request.getKindCase()) {
                case STANDING -> {
                    return completedFuture(withReplicas(reply()));
                }
                case ENTER_GROUP -> supervisor.enterGroup(request.getEnterGroup());
                case START_OVER -> supervisor.startOver(request.getAddressee());
                default -> {
                    return byzantine && !request.hasSetGroup() ? serveAsVoter(request) : serveAsLeader(request);
                }
            }
            return completedFuture(reply().setDone(true));
        } catch (IOException e) {
            return failedFuture(e);
        }
    }

    private MetaWire.Reply.Builder withClock(MetaWire.Reply.Builder reply) {
        return reply.setStanding(reply.getStanding().toBuilder()
                .setClockMillis(env.now().toEpochMilli())
                .setProcessId(env.processId()));
    }

    /** For a client whose list of replicas is too old to reach a majority. */
    private MetaWire.Reply.Builder withReplicas(MetaWire.Reply.Builder reply) {
        List<Records.Member> replicas = supervisor.running().stream()
                .flatMap(running -> running
                        .replica()
                        .answer(Queries.Query.newBuilder().setVolume(true).build())
                        .getVolume()
                        .getMembersList()
                        .stream())
                .filter(member -> member.getRole() == Records.Member.Role.META)
                .toList();
        return reply.setStanding(reply.getStanding().toBuilder().addAllReplicas(replicas));
    }

    private CompletableFuture<MetaWire.Reply.Builder> serveAsLeader(MetaWire.Request request) throws IOException {
        if (request.hasPropose() || request.hasAsk()) {
            throw new RpcException("this volume has no Byzantine metadata; take byzantine_meta out of the volume file");
        }
        Replica running =
                supervisor.running().map(ReplicaSupervisor.Running::replica).orElse(null);
        MetaWire.Reply.Builder reply = reply();
        if (running == null || !reply.getStanding().getLeading()) {
            return completedFuture(reply);
        }
        return switch (request.getKindCase()) {
            case BATCH ->
                running.submit(checked(request.getBatch()))
                        .thenApply(result -> result.map(reply::setResult).orElseGet(this::reply));
            // The client confirms with a majority that this replica still led. See ReplicaGroup.
            case QUERY -> completedFuture(reply.setAnswer(running.answer(request.getQuery())));
            case SET_GROUP ->
                running.setGroup(request.getSetGroup()).thenApply(done -> done ? reply().setDone(true) : reply());
            default -> throw new RpcException("unknown request; upgrade this node");
        };
    }

    private CompletableFuture<MetaWire.Reply.Builder> serveAsVoter(MetaWire.Request request) throws IOException {
        switch (request.getKindCase()) {
            case PROPOSE -> {
                checked(Packet.parse(request.getPropose().getProposal().toByteArray(), MetaWire.Proposal.parser())
                        .getBatch());
                return vote(running -> running.propose(request.getPropose()));
            }
            case ASK -> {
                return vote(running -> running.ask(request.getAsk()));
            }
            case DEPOSE -> voter().ifPresent(running -> running.depose(request.getDepose()));
            case APPROVE_GROUP -> supervisor.approve(request.getApproveGroup());
            case SEED -> supervisor.seed(request.getAddressee(), request.getSeed());
            case BATCH, QUERY ->
                throw new RpcException(
                        "this volume has Byzantine metadata; put byzantine_meta = true in the volume file");
            default -> throw new RpcException("unknown request; upgrade this node");
        }
        return completedFuture(reply().setDone(true));
    }

    private CompletableFuture<MetaWire.Reply.Builder> vote(
            Function<VotingReplica, CompletableFuture<Optional<MetaWire.Vote>>> question) {
        VotingReplica running = voter().orElse(null);
        return running == null
                ? completedFuture(reply())
                : question.apply(running)
                        .thenApply(
                                vote -> vote.map(cast -> reply().setVote(cast)).orElseGet(this::reply));
    }

    private Optional<VotingReplica> voter() {
        return supervisor.running().map(ReplicaSupervisor.Running::voter);
    }

    /** What enters the log must be something that every replica can apply. */
    private static Commands.Batch checked(Commands.Batch batch) {
        FormatVersion.require(
                "the batch",
                Math.max(batch.getFormat(), batch.getFormatVolume().getVolume().getFormat()));
        if (batch.getSerializedSize() > MAX_BATCH_BYTES) {
            throw new RpcException("a batch may have at most " + MAX_BATCH_BYTES + " bytes");
        }
        return batch;
    }

    private MetaWire.Reply.Builder reply() {
        return MetaWire.Reply.newBuilder().setStanding(supervisor.standing());
    }

    @Override
    public void close() {
        workers.finish();
        supervisor.close();
    }
}
