package awefs.client.replicas;

import awefs.client.certification.EntrySigner;
import awefs.client.certification.VoteReply;
import awefs.client.quorum.Offenders;
import awefs.client.quorum.Retries;
import awefs.config.node.Endpoint;
import awefs.config.volume.VolumeConfig;
import awefs.env.Environment;
import awefs.model.backup.ExportPosition;
import awefs.model.backup.StoredRow;
import awefs.model.status.NodeReport;
import awefs.model.status.RaftId;
import awefs.model.status.ReplicaClock;
import awefs.model.status.ReplicaStatus;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.protocol.codec.Query;
import awefs.protocol.codec.RowCodec;
import awefs.protocol.codec.SetupBatch;
import awefs.protocol.codec.VolumeCodec;
import awefs.protocol.rpc.Dialer;
import awefs.protocol.rpc.RpcClient;
import awefs.protocol.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.LongAdder;

/**
 * The metadata replicas, seen from a client. Each call is one attempt, and fails with an {@link RpcException} if it is
 * worth another. The volume's {@link Consensus} decides whose word counts.
 */
public final class ReplicaGroup implements AutoCloseable {
    /** The limit of every reply that carries no answer, result or vote. */
    public static final int STATUS_BYTES = 16 << 10;

    private final Environment env;
    private final VolumeConfig config;
    private final ReplicaSet replicas;
    private final Consensus consensus;
    private final ReplicaDiscovery discovery;
    private final LongAdder batches = new LongAdder();
    private final LongAdder queries = new LongAdder();

    public ReplicaGroup(Environment env, VolumeConfig config, Dialer dialer, Offenders offenders) {
        this.env = env;
        this.config = config;
        this.replicas = new ReplicaSet(env, dialer, offenders);
        this.consensus = config.byzantineMeta()
                ? new VotingConsensus(env, replicas, new EntrySigner(config.readCredentials()))
                : new TrustedConsensus(env, replicas);
        this.discovery = new ReplicaDiscovery(env, config::lyingReplicas, this::hearOf);
        replicas.set(config.replicas());
    }

    /** How many batches this client has sent, with their repeats. */
    public long batchesSent() {
        return batches.sum();
    }

    public long queriesSent() {
        return queries.sum();
    }

    boolean trustsLeader() {
        return consensus.trustsLeader();
    }

    public void setReplicas(List<Endpoint> endpoints) {
        replicas.set(endpoints);
    }

    /** Adds further addresses of the known replicas. Trusted replicas may also tell of new ones. */
    public void hearOf(List<Member> members) {
        replicas.hearOf(members, consensus.trustsLeader());
    }

    public List<Endpoint> endpoints() {
        return replicas.endpoints();
    }

    CompletableFuture<Commands.BatchResult> submit(Commands.Batch batch) {
        return submit(batch, List.of());
    }

    /** With Byzantine metadata, a format or a restore counts only on the stores whose Raft ids are {@code founders}. */
    public CompletableFuture<SetupBatch.Outcome> submit(SetupBatch batch, List<String> founders) {
        return submit(batch.message(), founders).thenApply(SetupBatch::read);
    }

    private CompletableFuture<Commands.BatchResult> submit(Commands.Batch batch, List<String> founders) {
        batches.increment();
        return discovering(consensus.submit(batch, founders));
    }

    /** Takes an answer of any epoch, or from replicas that hold no volume. */
    public <A> CompletableFuture<A> query(Query<A> query) {
        return query(query.message()).thenApply(query.reader());
    }

    CompletableFuture<Queries.Answer> query(Queries.Query query) {
        queries.increment();
        return discovering(consensus.query(query));
    }

    /** Gives an answer that does not rest on the named replica's vote. */
    public <A> CompletableFuture<A> queryWithout(String name, Query<A> query) {
        return consensus.queryWithout(name, query.message()).thenApply(query.reader());
    }

    private <T> CompletableFuture<T> discovering(CompletableFuture<T> attempt) {
        return attempt.whenComplete((outcome, failure) -> {
            if (failure != null) {
                discovery.ask(replicas.clients());
            }
        });
    }

    /** Each replica's own view, by its name. */
    public Map<String, CompletableFuture<ReplicaStatus>> statuses(Duration deadline) {
        return replicas.askEach(replica -> replicas.status(replica, deadline));
    }

    public CompletableFuture<ReplicaStatus> status(String name, Duration deadline) {
        return replicas.status(replicas.named(name), deadline);
    }

    /** The view of a replica that need not be one of the group. */
    public static CompletableFuture<ReplicaStatus> statusOf(RpcClient replica, Duration deadline) {
        return replica.call(
                ReplicaSet.STATUS,
                STATUS_BYTES,
                deadline,
                reply -> VolumeCodec.decode(VoteReply.decode(reply).status()));
    }

    /** Waits for the views of the replicas that answer in time. */
    public List<ReplicaStatus> answering(Duration deadline) {
        return env.await(replicas.answering(deadline));
    }

    /** Each replica's wall clock, by its name. */
    public Map<String, CompletableFuture<ReplicaClock>> clocks(Duration deadline) {
        return replicas.askEach(replica -> replica.call(ReplicaSet.STATUS, STATUS_BYTES, deadline, packet -> {
            MetaWire.Status status = VoteReply.decode(packet).status();
            return new ReplicaClock(Instant.ofEpochMilli(status.getClockMillis()), status.getProcessId());
        }));
    }

    public Map<String, CompletableFuture<NodeReport>> notifyReplicas(Notice notice, Duration deadline) {
        return replicas.askEach(replica -> replica.notify(notice, deadline));
    }

    /** Completes once a replica follows a leader and has applied the log up to {@code index}. */
    public CompletableFuture<ReplicaStatus> caughtUp(String name, long index, Duration timeout) {
        return Retries.within(
                env,
                timeout,
                "see " + name + " catch up",
                () -> status(name, timeout).thenApply(status -> {
                    if (status.leaderId().isEmpty() || status.appliedIndex() < index) {
                        throw new RpcException(name + ReplicaSet.whyNotServing(status));
                    }
                    return status;
                }));
    }

    /** Gives the leader's view. */
    public CompletableFuture<ReplicaStatus> leader() {
        return consensus.leader();
    }

    /** Which of these views is the leader's. */
    public Optional<ReplicaStatus> leaderAmong(List<ReplicaStatus> statuses) {
        return consensus.leaderAmong(statuses);
    }

    /** Who votes, by these views. */
    public Optional<List<ReplicaStatus.Peer>> votersAmong(List<ReplicaStatus> statuses) {
        return consensus.votersAmong(statuses);
    }

    /** An index that is committed, by these views: one that an honest replica has applied. */
    public long committedAmong(List<ReplicaStatus> statuses) {
        return statuses.stream()
                .map(ReplicaStatus::appliedIndex)
                .sorted(Comparator.reverseOrder())
                .skip(config.lyingReplicas(replicas.clients().size()))
                .findFirst()
                .orElse(-1L);
    }

    /** Sends a request that concerns one replica alone. */
    CompletableFuture<ReplicaStatus> tell(String name, MetaWire.Request.Builder request, Duration deadline) {
        return replicas.tell(name, request, deadline);
    }

    /** Hands a replica one certified page of the state. A page without rows is the last. */
    public CompletableFuture<ReplicaStatus> seed(
            String raftId, ExportPosition position, List<StoredRow> rows, Duration deadline) {
        MetaWire.Seed.Builder seed = MetaWire.Seed.newBuilder()
                .setPosition(RowCodec.encode(position))
                .setRows(RowCodec.encode(rows));
        return tell(
                RaftId.nodeName(raftId),
                MetaWire.Request.newBuilder().setAddressee(raftId).setSeed(seed),
                deadline);
    }

    CompletableFuture<MetaWire.Reply> setGroup(List<ReplicaStatus.Peer> voters, Duration deadline) {
        return consensus.setGroup(MetaWire.Request.newBuilder().setSetGroup(VolumeCodec.group(voters)), deadline);
    }

    @Override
    public void close() {
        replicas.close();
    }
}
