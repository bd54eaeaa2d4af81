package awefs.client.replicas;

import static java.util.Objects.requireNonNull;

import awefs.client.certification.Certifier;
import awefs.client.certification.EntrySigner;
import awefs.client.certification.LeaderMonitor;
import awefs.client.certification.VoteReply;
import awefs.client.certification.VoteTally;
import awefs.client.quorum.Offenders;
import awefs.client.quorum.Retries;
import awefs.common.codec.Query;
import awefs.common.codec.RowCodec;
import awefs.common.codec.SetupBatch;
import awefs.common.codec.VolumeCodec;
import awefs.common.codec.VolumeOps;
import awefs.common.config.Address;
import awefs.common.config.Endpoint;
import awefs.common.config.Role;
import awefs.common.config.StoreHealth;
import awefs.common.config.VolumeConfig;
import awefs.common.env.Environment;
import awefs.common.model.ExportPosition;
import awefs.common.model.Member;
import awefs.common.model.NodeReport;
import awefs.common.model.Notice;
import awefs.common.model.RaftId;
import awefs.common.model.ReplicaClock;
import awefs.common.model.ReplicaStatus;
import awefs.common.model.StoredRow;
import awefs.common.rpc.Dialer;
import awefs.common.rpc.Packet;
import awefs.common.rpc.RpcClient;
import awefs.common.rpc.RpcException;
import awefs.register.Futures;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The metadata replicas, seen from a client. Each call is one attempt at the presumed leader; it fails with an
 * {@link RpcException} if that was the wrong one, and the next attempt tries a better guess. With Byzantine metadata no
 * leader is believed, and batches and queries go through a {@link Certifier}.
 */
public final class ReplicaGroup implements AutoCloseable {
    /** A leader that is this slow is probably gone. If not, repeating a request is harmless. */
    private static final Duration ATTEMPT = Duration.ofSeconds(3);

    /** The limit of every reply that carries no answer, result or vote. */
    public static final int STANDING_BYTES = 16 << 10;

    private static final Packet STANDING =
            Packet.of(MetaWire.Request.newBuilder().setStanding(true).build());

    private final Environment env;
    private final Dialer dialer;
    private final LeaderMonitor monitor;
    private final LeadershipCheck leadership;
    private final @Nullable Certifier certifier;
    private final ReplicaDiscovery discovery;
    private final LongAdder batches = new LongAdder();
    private final LongAdder queries = new LongAdder();
    private boolean closed;
    private List<RpcClient> replicas = List.of();
    private int leader;
    private long leaderTerm;

    public ReplicaGroup(Environment env, VolumeConfig config, Dialer dialer, Offenders offenders) {
        this.env = env;
        this.dialer = dialer;
        this.monitor = new LeaderMonitor(env, offenders, this::depose);
        this.leadership = new LeadershipCheck(env, replica -> standing(replica, ATTEMPT));
        this.certifier = config.byzantineMeta()
                ? new Certifier(env, new EntrySigner(config.readCredentials()), this::clients, monitor, "")
                : null;
        this.discovery = new ReplicaDiscovery(env, config.byzantineMeta(), this::hearOf);
        setReplicas(config.replicas());
    }

    /** How many batches this client has sent, with their repeats. */
    public long batchesSent() {
        return batches.sum();
    }

    public long queriesSent() {
        return queries.sum();
    }

    boolean isByzantine() {
        return certifier != null;
    }

    private RpcClient dial(Endpoint replica) {
        return dialer.dial(replica, monitor::misbehaved);
    }

    private void depose(String name) {
        clients()
                .forEach(replica -> tell(
                        replica.endpoint().name(), MetaWire.Request.newBuilder().setDepose(name), ATTEMPT));
    }

    public synchronized void setReplicas(List<Endpoint> endpoints) {
        if (endpoints.equals(endpoints())) {
            return;
        }
        Map<Endpoint, RpcClient> old = new HashMap<>();
        replicas.forEach(replica -> old.put(replica.endpoint(), replica));
        replicas = endpoints.stream()
                .map(endpoint -> Objects.requireNonNullElseGet(old.remove(endpoint), () -> dial(endpoint)))
                .toList();
        leader = 0;
        old.values().forEach(RpcClient::close);
    }

    /** Adds replicas that were not known, and further addresses of those that were. */
    public synchronized void hearOf(List<Member> members) {
        for (Member member : closed ? List.<Member>of() : members) {
            Address address = Address.parse(member.place().address());
            Optional<RpcClient> known = replicas.stream()
                    .filter(replica -> replica.endpoint().name().equals(member.name()))
                    .findAny();
            if (known.isPresent()) {
                known.get().alsoTry(address);
            } else if (!isByzantine()) {
                RpcClient added = dial(new Endpoint(member.name(), Role.META, address));
                replicas = Stream.concat(replicas.stream(), Stream.of(added)).toList();
            }
        }
    }

    private <T> CompletableFuture<T> discovering(CompletableFuture<T> attempt) {
        return attempt.whenComplete((outcome, failure) -> {
            if (failure != null) {
                discovery.ask(clients());
            }
        });
    }

    public synchronized List<Endpoint> endpoints() {
        return replicas.stream().map(RpcClient::endpoint).toList();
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
        return discovering(
                certifier != null
                        ? certifier.submit(batch, founders)
                        : askLeader(
                                        presumedLeader(),
                                        MetaWire.Request.newBuilder().setBatch(batch),
                                        ATTEMPT)
                                .thenApply(MetaWire.Reply::getResult));
    }

    /** Takes an answer of any epoch, or from replicas that hold no volume. */
    public <A> CompletableFuture<A> query(Query<A> query) {
        return query(query.message()).thenApply(query.reader());
    }

    /**
     * A linearizable read in one round trip, with no clock. The leader answers from what it has applied, and at the
     * same time others are asked for their term. If a majority has not moved past the leader's term, no later leader
     * existed when the query began.
     *
     * <p>Ratis's own linearizable read skips this check while nothing new is committed, so a deposed leader could
     * answer.
     */
    CompletableFuture<Queries.Answer> query(Queries.Query query) {
        queries.increment();
        return discovering(certifier != null ? certifier.query(query) : queryLeader(query));
    }

    private CompletableFuture<Queries.Answer> queryLeader(Queries.Query query) {
        RpcClient target = presumedLeader();
        CompletableFuture<MetaWire.Reply> answered =
                askLeader(target, MetaWire.Request.newBuilder().setQuery(query), ATTEMPT);
        LeadershipCheck.Round round = leadership.call(
                clients().stream().filter(replica -> replica != target).toList());
        return answered.thenCompose(reply -> round.confirm(VolumeCodec.decode(reply.getStanding()))
                        .thenApply(confirmed -> reply.getAnswer()))
                .whenComplete((answer, failure) -> round.close());
    }

    /** With Byzantine metadata: an answer that the others certify without this replica's vote. */
    public <A> CompletableFuture<A> queryWithout(String name, Query<A> query) {
        return requireNonNull(certifier).without(name).query(query.message()).thenApply(query.reader());
    }

    /** Each replica's own view, by its name. */
    public Map<String, CompletableFuture<ReplicaStatus>> standings(Duration deadline) {
        return askEach(replica -> standing(replica, deadline));
    }

    /** Each replica's wall clock, by its name. */
    public Map<String, CompletableFuture<ReplicaClock>> clocks(Duration deadline) {
        return askEach(replica -> replica.call(STANDING, STANDING_BYTES, deadline, packet -> {
            MetaWire.Standing standing = VoteReply.decode(packet).standing();
            return new ReplicaClock(Instant.ofEpochMilli(standing.getClockMillis()), standing.getProcessId());
        }));
    }

    public Map<String, CompletableFuture<NodeReport>> notifyReplicas(Notice notice, Duration deadline) {
        return askEach(replica -> replica.notify(notice, deadline));
    }

    private <T> Map<String, CompletableFuture<T>> askEach(Function<RpcClient, CompletableFuture<T>> question) {
        Map<String, CompletableFuture<T>> asked = new LinkedHashMap<>();
        clients().forEach(replica -> asked.put(replica.endpoint().name(), question.apply(replica)));
        return asked;
    }

    /** Completes once a replica follows a leader and has applied the log up to {@code index}. */
    public CompletableFuture<ReplicaStatus> caughtUp(String name, long index, Duration patience) {
        return Retries.within(
                env,
                patience,
                "see " + name + " catch up",
                () -> standing(name, patience).thenApply(standing -> {
                    if (standing.leaderId().isEmpty() || standing.appliedIndex() < index) {
                        throw new RpcException(name + whyNotServing(standing));
                    }
                    return standing;
                }));
    }

    private static String whyNotServing(ReplicaStatus standing) {
        if (!standing.damage().isEmpty()) {
            return " cannot use its store (" + StoreHealth.brief(standing.damage()) + ")";
        }
        return standing.inGroup() ? " knows no working leader" : " is empty";
    }

    /** The views of those that answer in time. It waits. */
    public List<ReplicaStatus> answering(Duration deadline) {
        return env.await(arrived(standings(deadline)));
    }

    private static CompletableFuture<List<ReplicaStatus>> arrived(Map<String, CompletableFuture<ReplicaStatus>> asked) {
        return Futures.all(asked.values().stream()
                        .map(standing -> standing.thenApply(List::of).exceptionally(silent -> List.of()))
                        .toList())
                .thenApply(lists -> lists.stream().flatMap(List::stream).toList());
    }

    /** Which of these views is the leader's. With Byzantine metadata, it is not enough to claim that. */
    public Optional<ReplicaStatus> leaderAmong(List<ReplicaStatus> standings) {
        String agreed = VoteTally.agreedLeader(
                        standings.stream().map(ReplicaStatus::leaderId).toList(),
                        clients().size())
                .orElse("");
        return standings.stream()
                .filter(ReplicaStatus::leading)
                .filter(standing -> !isByzantine() || standing.name().equals(agreed))
                .max(Comparator.comparingLong(ReplicaStatus::term));
    }

    /**
     * Who votes, by these views. With Byzantine metadata that is what most replicas say, if they are more than can lie.
     */
    public Optional<List<ReplicaStatus.Peer>> votersAmong(List<ReplicaStatus> standings) {
        if (!isByzantine()) {
            return leaderAmong(standings).map(ReplicaStatus::voters);
        }
        List<List<ReplicaStatus.Peer>> claims = standings.stream()
                .filter(standing -> !standing.voters().isEmpty())
                .map(standing -> standing.voters().stream()
                        .distinct()
                        .sorted(Comparator.comparing(ReplicaStatus.Peer::raftId))
                        .toList())
                .toList();

        return claims.stream()
                .max(Comparator.comparingInt(claim -> Collections.frequency(claims, claim)))
                .filter(claim -> Collections.frequency(claims, claim)
                        > VoteTally.liars(clients().size()));
    }

    /** An index that is committed, by these views: one that an honest replica has applied. */
    public long committedAmong(List<ReplicaStatus> standings) {
        return standings.stream()
                .map(ReplicaStatus::appliedIndex)
                .sorted(Comparator.reverseOrder())
                .skip(isByzantine() ? VoteTally.liars(clients().size()) : 0)
                .findFirst()
                .orElse(-1L);
    }

    /** The view of a replica that says it leads. */
    public CompletableFuture<ReplicaStatus> leader() {
        if (isByzantine()) {
            return arrived(standings(ATTEMPT))
                    .thenApply(standings -> leaderAmong(standings)
                            .orElseThrow(() -> new RpcException("the replicas agree on no leader")));
        }
        return askLeader(
                        presumedLeader(),
                        MetaWire.Request.newBuilder().setQuery(VolumeOps.state().message()),
                        ATTEMPT)
                .thenApply(reply -> VolumeCodec.decode(reply.getStanding()));
    }

    public CompletableFuture<ReplicaStatus> standing(String name, Duration deadline) {
        return standing(named(name), deadline);
    }

    private RpcClient named(String name) {
        return clients().stream()
                .filter(client -> client.endpoint().name().equals(name))
                .findFirst()
                .orElseThrow();
    }

    /** The view of a replica that need not be one of the group. */
    public static CompletableFuture<ReplicaStatus> standingOf(RpcClient replica, Duration deadline) {
        return replica.call(
                STANDING,
                STANDING_BYTES,
                deadline,
                reply -> VolumeCodec.decode(VoteReply.decode(reply).standing()));
    }

    /** Sends a request that concerns one replica alone. */
    CompletableFuture<ReplicaStatus> tell(String name, MetaWire.Request.Builder request, Duration deadline) {
        return named(name).call(Packet.of(request.build()), STANDING_BYTES, deadline, this::readBrief);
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
        MetaWire.Request.Builder request = MetaWire.Request.newBuilder().setSetGroup(VolumeCodec.group(voters));
        return isByzantine()
                ? leader().thenCompose(found -> askLeader(named(found.name()), request, deadline))
                : askLeader(presumedLeader(), request, deadline);
    }

    private CompletableFuture<ReplicaStatus> standing(RpcClient replica, Duration deadline) {
        return replica.call(STANDING, STANDING_BYTES, deadline, packet -> {
            ReplicaStatus standing = readBrief(packet);
            if (!standing.name().equals(replica.endpoint().name())) {
                throw new RpcException("it claims to be another replica");
            }
            return standing;
        });
    }

    private CompletableFuture<MetaWire.Reply> askLeader(
            RpcClient target, MetaWire.Request.Builder request, Duration deadline) {
        // A leader that may lie is asked only to change the group.
        return target.call(
                        Packet.of(request.build()),
                        isByzantine() ? STANDING_BYTES : RpcClient.MAX_REPLY_BYTES,
                        deadline)
                .thenApply(packet -> {
                    MetaWire.Reply reply = read(packet);
                    if (reply.getOutcomeCase() == MetaWire.Reply.OutcomeCase.OUTCOME_NOT_SET) {
                        throw new RpcException(
                                target.endpoint() + whyNotServing(VolumeCodec.decode(reply.getStanding())));
                    }
                    return reply;
                })
                .whenComplete((reply, failure) -> {
                    if (failure != null) {
                        tryAnotherThan(target);
                    }
                });
    }

    private ReplicaStatus readBrief(Packet packet) {
        ReplicaStatus standing = VolumeCodec.decode(VoteReply.decode(packet).standing());
        follow(standing);
        return standing;
    }

    private MetaWire.Reply read(Packet packet) {
        MetaWire.Reply reply = packet.parse(MetaWire.Reply.parser());
        follow(VolumeCodec.decode(reply.getStanding()));
        return reply;
    }

    private synchronized void follow(ReplicaStatus standing) {
        String name = RaftId.nodeName(standing.leaderId());
        for (int i = 0; i < replicas.size() && standing.term() >= leaderTerm; i++) {
            if (replicas.get(i).endpoint().name().equals(name)) {
                leader = i;
                leaderTerm = standing.term();
            }
        }
    }

    private synchronized void tryAnotherThan(RpcClient failed) {
        if (replicas.get(leader) == failed) {
            leader = (leader + 1) % replicas.size();
        }
    }

    private synchronized RpcClient presumedLeader() {
        return replicas.get(leader);
    }

    private synchronized List<RpcClient> clients() {
        return replicas;
    }

    @Override
    public synchronized void close() {
        closed = true;
        clients().forEach(RpcClient::close);
    }
}
