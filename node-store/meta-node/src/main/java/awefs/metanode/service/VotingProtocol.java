package awefs.metanode.service;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Scheduler;
import awefs.config.identity.ClientsKey;
import awefs.env.Environment;
import awefs.model.fs.Limits;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeoutException;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Replicas of which some may lie. A log entry is signed by a client, and every replica, leader or not, votes on its
 * outcome. One that cannot vote in time abstains.
 */
public final class VotingProtocol implements ReplicaProtocol {
    private static final Logger LOG = LoggerFactory.getLogger(VotingProtocol.class);
    private static final Duration LEADERSHIP_CHECK = Duration.ofMillis(100);

    private final Environment env;
    private final Executor workers;
    private final ClientsKey.Public sharedKey;
    private final X509Certificate ca;
    private volatile @Nullable SignedLogApplier applier;

    /** {@code sharedKey} checks the entries of format 1, and {@code ca} the clients who sign later ones. */
    public VotingProtocol(Environment env, Executor workers, ClientsKey.Public sharedKey, X509Certificate ca) {
        this.env = env;
        this.workers = workers;
        this.sharedKey = sharedKey;
        this.ca = ca;
    }

    @Override
    public boolean trustsLeader() {
        return false;
    }

    @Override
    public LogApplier newApplier(String selfId) {
        SignedLogApplier fresh = new SignedLogApplier(new EntrySignatures(sharedKey, ca), selfId);
        applier = fresh;
        return fresh;
    }

    @Override
    public CompletableFuture<MetaWire.Reply.Builder> serve(ReplicaHost host, MetaWire.Request request)
            throws IOException {
        switch (request.getKindCase()) {
            case PROPOSE -> {
                ReplicaProtocol.requireApplicable(
                        Packet.parse(request.getPropose().getProposal().toByteArray(), MetaWire.Proposal.parser())
                                .getBatch());
                return vote(host, replica -> propose(replica, request.getPropose()));
            }
            case ASK -> {
                return vote(host, replica -> ask(replica, request.getAsk()));
            }
            case DEPOSE -> {
                if (host.running()
                        .filter(replica -> replica.depose(request.getDepose()))
                        .isPresent()) {
                    LOG.warn(
                            "a client says that the leader {} lies or stalls; not hearing it until there is another",
                            request.getDepose());
                }
            }
            case APPROVE_GROUP -> host.approve(request.getApproveGroup());
            case SEED -> host.seed(request.getAddressee(), request.getSeed());
            case BATCH, QUERY ->
                throw new RpcException(
                        "this volume has Byzantine metadata; put byzantine_meta = true in the volume file");
            default -> throw new RpcException("unknown request; upgrade this node");
        }
        return completedFuture(host.reply().setDone(true));
    }

    private static CompletableFuture<MetaWire.Reply.Builder> vote(
            ReplicaHost host, Function<Replica, CompletableFuture<Optional<MetaWire.Vote>>> question) {
        return host.running()
                .map(question)
                .orElseGet(() -> completedFuture(Optional.empty()))
                .thenApply(vote -> vote.map(cast -> host.reply().setVote(cast)).orElseGet(host::reply));
    }

    private CompletableFuture<Optional<MetaWire.Vote>> propose(Replica replica, MetaWire.Signed entry) {
        CompletableFuture<MetaWire.Vote> outcome = env.failAfter(
                Limits.VOTING_TIME,
                requireNonNull(applier).outcomeOf(SignedLogApplier.digest(entry)),
                TimeoutException::new);
        appendWhenLeading(replica, entry, outcome);
        return outcome.handleAsync((vote, late) -> Optional.ofNullable(vote), workers);
    }

    /** Every replica holds the entry while its client waits, so one that wins an election meanwhile can go ahead. */
    private void appendWhenLeading(Replica replica, MetaWire.Signed entry, CompletableFuture<MetaWire.Vote> outcome) {
        if (outcome.isDone()) {
            return;
        }
        if (!replica.isLeading()) {
            Scheduler.Timer next = env.after(
                    LEADERSHIP_CHECK,
                    () -> completedFuture(entry)
                            .thenAcceptAsync(same -> appendWhenLeading(replica, same, outcome), workers));
            outcome.whenComplete((vote, late) -> next.cancel());
            return;
        }
        try {
            replica.append(entry.toByteArray());
        } catch (IOException e) {
            outcome.completeExceptionally(e);
        }
    }

    private CompletableFuture<Optional<MetaWire.Vote>> ask(Replica replica, MetaWire.Ask ask) {
        CompletableFuture<Boolean> ready = requireNonNull(applier).reaching(ask.getIndex());
        return ready.isDone()
                ? completedFuture(answer(replica, ask))
                : env.failAfter(Limits.VOTING_TIME, ready, TimeoutException::new)
                        .exceptionally(late -> false)
                        .thenApplyAsync(reached -> reached ? answer(replica, ask) : Optional.empty(), workers);
    }

    private static Optional<MetaWire.Vote> answer(Replica replica, MetaWire.Ask ask) {
        return replica.read(
                machine -> machine.chain().answer(ask.getQuery(), ask.getExactly() ? ask.getIndex() : Long.MAX_VALUE));
    }
}
