package awefs.client.replicas;

import awefs.model.status.ReplicaStatus;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * How a client learns what the replicas have agreed: from a {@link TrustedConsensus}, or with Byzantine metadata from a
 * {@link VotingConsensus}. Each call is one attempt, and fails with an {@code RpcException} if it is worth another.
 */
interface Consensus {
    /** Whether a single replica's word counts. */
    boolean trustsLeader();

    /** A format or a restore may count only on the stores whose Raft ids are {@code founders}. */
    CompletableFuture<Commands.BatchResult> submit(Commands.Batch batch, List<String> founders);

    /** The answer is linearizable. */
    CompletableFuture<Queries.Answer> query(Queries.Query query);

    /** Gives an answer that does not rest on the named replica. */
    CompletableFuture<Queries.Answer> queryWithout(String name, Queries.Query query);

    /** Gives the leader's view. */
    CompletableFuture<ReplicaStatus> leader();

    /** Asks the leader to change the voters. */
    CompletableFuture<MetaWire.Reply> setGroup(MetaWire.Request.Builder request, Duration deadline);

    /** Which of these views is the leader's. */
    Optional<ReplicaStatus> leaderAmong(List<ReplicaStatus> statuses);

    /** Who votes, by these views. */
    Optional<List<ReplicaStatus.Peer>> votersAmong(List<ReplicaStatus> statuses);
}
