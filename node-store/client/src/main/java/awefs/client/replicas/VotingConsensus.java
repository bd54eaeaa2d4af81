package awefs.client.replicas;

import awefs.client.certification.Certifier;
import awefs.client.certification.EntrySigner;
import awefs.client.certification.VoteTally;
import awefs.config.volume.VolumeConfig;
import awefs.env.Environment;
import awefs.model.status.ReplicaStatus;
import awefs.protocol.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import java.time.Duration;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Believes only what more replicas say than can lie. Batches and queries go through a {@link Certifier}. */
final class VotingConsensus implements Consensus {
    private final ReplicaSet replicas;
    private final Certifier certifier;

    VotingConsensus(Environment env, ReplicaSet replicas, EntrySigner signer) {
        this.replicas = replicas;
        this.certifier = new Certifier(env, signer, replicas::clients, replicas.monitor(), replicas.attempts(), "");
    }

    @Override
    public boolean trustsLeader() {
        return false;
    }

    @Override
    public CompletableFuture<Commands.BatchResult> submit(Commands.Batch batch, List<String> founders) {
        return certifier.submit(batch, founders);
    }

    @Override
    public CompletableFuture<Queries.Answer> query(Queries.Query query) {
        return certifier.query(query);
    }

    @Override
    public CompletableFuture<Queries.Answer> queryWithout(String name, Queries.Query query) {
        return certifier.without(name).query(query);
    }

    @Override
    public CompletableFuture<ReplicaStatus> leader() {
        return replicas.answering(replicas.attempts().current())
                .thenApply(statuses ->
                        leaderAmong(statuses).orElseThrow(() -> new RpcException("the replicas agree on no leader")));
    }

    @Override
    public CompletableFuture<MetaWire.Reply> setGroup(MetaWire.Request.Builder request, Duration deadline) {
        return leader().thenCompose(found ->
                replicas.askLeader(replicas.named(found.name()), request, ReplicaGroup.STATUS_BYTES, deadline));
    }

    @Override
    public Optional<ReplicaStatus> leaderAmong(List<ReplicaStatus> statuses) {
        String agreed = VoteTally.agreedLeader(
                        statuses.stream().map(ReplicaStatus::leaderId).toList(),
                        replicas.clients().size())
                .orElse("");
        return statuses.stream()
                .filter(status -> status.leading() && status.name().equals(agreed))
                .findFirst();
    }

    @Override
    public Optional<List<ReplicaStatus.Peer>> votersAmong(List<ReplicaStatus> statuses) {
        List<List<ReplicaStatus.Peer>> claims = statuses.stream()
                .filter(status -> !status.voters().isEmpty())
                .map(status -> status.voters().stream()
                        .distinct()
                        .sorted(Comparator.comparing(ReplicaStatus.Peer::raftId))
                        .toList())
                .toList();
        return claims.stream()
                .max(Comparator.comparingInt(claim -> Collections.frequency(claims, claim)))
                .filter(claim -> Collections.frequency(claims, claim)
                        > VolumeConfig.outvotedReplicas(replicas.clients().size()));
    }
}
