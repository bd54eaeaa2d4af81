package awefs.client.replicas;

import awefs.async.Scheduler;
import awefs.model.status.ReplicaStatus;
import awefs.protocol.codec.VolumeCodec;
import awefs.protocol.codec.VolumeOps;
import awefs.protocol.rpc.RpcClient;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Asks the leader, and believes it. */
final class TrustedConsensus implements Consensus {
    private final ReplicaSet replicas;
    private final LeadershipCheck leadership;

    TrustedConsensus(Scheduler scheduler, ReplicaSet replicas) {
        this.replicas = replicas;
        this.leadership = new LeadershipCheck(
                scheduler,
                replica -> replicas.attempts()
                        .call(
                                replica.endpoint().name(),
                                replicas.clients().size(),
                                deadline -> replicas.status(replica, deadline)));
    }

    @Override
    public boolean trustsLeader() {
        return true;
    }

    @Override
    public CompletableFuture<Commands.BatchResult> submit(Commands.Batch batch, List<String> founders) {
        return ask(replicas.presumedLeader(), MetaWire.Request.newBuilder().setBatch(batch))
                .thenApply(MetaWire.Reply::getResult);
    }

    /**
     * This takes one round trip and no clock. The leader answers from what it has applied, and at the same time others
     * are asked for their term. If a majority has not moved past the leader's term, no later leader existed when the
     * query began.
     *
     * <p>Ratis's own linearizable read skips this check while nothing new is committed, so a deposed leader could
     * answer.
     */
    @Override
    public CompletableFuture<Queries.Answer> query(Queries.Query query) {
        RpcClient target = replicas.presumedLeader();
        CompletableFuture<MetaWire.Reply> answered =
                ask(target, MetaWire.Request.newBuilder().setQuery(query));
        LeadershipCheck.Round round = leadership.call(
                replicas.clients().stream().filter(replica -> replica != target).toList());
        return answered.thenCompose(reply ->
                        round.confirm(VolumeCodec.decode(reply.getStatus())).thenApply(confirmed -> reply.getAnswer()))
                .whenComplete((answer, failure) -> round.close());
    }

    /** No replica lies, so it does not matter which one answers. */
    @Override
    public CompletableFuture<Queries.Answer> queryWithout(String name, Queries.Query query) {
        return query(query);
    }

    @Override
    public CompletableFuture<ReplicaStatus> leader() {
        return ask(
                        replicas.presumedLeader(),
                        MetaWire.Request.newBuilder().setQuery(VolumeOps.state().message()))
                .thenApply(reply -> VolumeCodec.decode(reply.getStatus()));
    }

    @Override
    public CompletableFuture<MetaWire.Reply> setGroup(MetaWire.Request.Builder request, Duration deadline) {
        return replicas.askLeader(replicas.presumedLeader(), request, ReplicaGroup.STATUS_BYTES, deadline);
    }

    private CompletableFuture<MetaWire.Reply> ask(RpcClient target, MetaWire.Request.Builder request) {
        return replicas.attempts()
                .call(
                        target.endpoint().name(),
                        replicas.clients().size(),
                        deadline -> replicas.askLeader(target, request, RpcClient.MAX_REPLY_BYTES, deadline));
    }

    @Override
    public Optional<ReplicaStatus> leaderAmong(List<ReplicaStatus> statuses) {
        return statuses.stream().filter(ReplicaStatus::leading).max(Comparator.comparingLong(ReplicaStatus::term));
    }

    @Override
    public Optional<List<ReplicaStatus.Peer>> votersAmong(List<ReplicaStatus> statuses) {
        return leaderAmong(statuses).map(ReplicaStatus::voters);
    }
}
