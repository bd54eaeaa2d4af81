package awefs.client;

import static java.util.Objects.requireNonNull;

import awefs.config.Address;
import awefs.config.ClientsKey;
import awefs.config.Endpoint;
import awefs.config.Role;
import awefs.config.StoreHealth;
import awefs.config.VolumeConfig;
import awefs.meta.RaftId;
import awefs.register.Futures;
import awefs.rpc.Packet;
import awefs.rpc.RpcClient;
import awefs.rpc.RpcException;
import awefs.rpc.Tls;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.time.Duration;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The metadata replicas, seen from a client. Each call is one attempt at the presumed leader; it fails with an
 * {@link RpcException} if that was the wrong one, and the next attempt tries a better guess. With Byzantine metadata no
 * leader is believed, and batches and queries go through a {@link Certifier}.
 */
public final class MetaGroup implements AutoCloseable {
    /** A leader that is this slow is probably gone. If not, repeating a request is harmless. */
    private static final Duration ATTEMPT = Duration.ofSeconds(3);

    /** The limit of every reply that carries no answer, result or vote. */
    public static final int STANDING_BYTES = 16 << 10;

    private static final Packet STANDING =
            Packet.of(MetaWire.Request.newBuilder().setStanding(true).build());

    private final Tls tls;

    private final Complaints complaints;
    private final Witnesses witnesses = new Witnesses(replica -> standing(replica, ATTEMPT));
    private final @Nullable Certifier certifier;
    private final ReplicaDiscovery discovery;
    private boolean closed;
    private List<RpcClient> replicas = List.of();
    private int leader;
    private long leaderTerm;

    MetaGroup(VolumeConfig config, Tls tls, Offenders offenders) {
        this.complaints = new Complaints(offenders, this::depose);
        this.tls = tls;
        this.certifier = config.byzantineMeta()
                ? new Certifier(new ClientsKey(config.readKey()), this::clients, complaints, "")
                : null;
        this.discovery = new ReplicaDiscovery(config.byzantineMeta(), this::hearOf);
        setReplicas(config.replicas());
    }

    boolean isByzantine() {
        return certifier != null;
    }

    private RpcClient dial(Endpoint replica) {
        return new RpcClient(replica, tls, complaints::misbehaved);
    }

    private void depose(String name) {
        clients()
                .forEach(replica -> tell(
                        replica.endpoint().name(), MetaWire.Request.newBuilder().setDepose(name), ATTEMPT));
    }

    synchronized void setReplicas(List<Endpoint> endpoints) {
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
    synchronized void hearOf(List<Records.Member> members) {
        for (Records.Member member : closed ? List.<Records.Member>of() : members) {
            Address address = Address.parse(member.getAddress());
            Optional<RpcClient> known = replicas.stream()
                    .filter(replica -> replica.endpoint().name().equals(member.getName()))
                    .findAny();
            if (known.isPresent()) {
                known.get().alsoTry(address);
            } else if (!isByzantine()) {
                RpcClient added = dial(new Endpoint(member.getName(), Role.META, address));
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
    CompletableFuture<Commands.BatchResult> submit(Commands.Batch batch, List<String> founders) {
        return discovering(
                certifier != null
                        ? certifier.submit(batch, founders)
                        : askLeader(
                                        presumedLeader(),
                                        MetaWire.Request.newBuilder().setBatch(batch),
                                        ATTEMPT)
                                .thenApply(MetaWire.Reply::getResult));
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
        return discovering(certifier != null ? certifier.query(query) : queryLeader(query));
    }

    private CompletableFuture<Queries.Answer> queryLeader(Queries.Query query) {
        RpcClient target = presumedLeader();
        CompletableFuture<MetaWire.Reply> answered =
                askLeader(target, MetaWire.Request.newBuilder().setQuery(query), ATTEMPT);
        Witnesses.Hearing hearing = witnesses.call(
                clients().stream().filter(replica -> replica != target).toList());
        return answered.thenCompose(
                        reply -> hearing.confirm(reply.getStanding()).thenApply(confirmed -> reply.getAnswer()))
                .whenComplete((answer, failure) -> hearing.close());
    }

    /** With Byzantine metadata: an answer that the others certify without this replica's vote. */
    CompletableFuture<Queries.Answer> queryWithout(String name, Queries.Query query) {
        return requireNonNull(certifier).without(name).query(query);
    }

    /** Each replica's own view, by its name. */
    public Map<String, CompletableFuture<MetaWire.Standing>> standings(Duration deadline) {
        return askEach(replica -> standing(replica, deadline));
    }

    Map<String, CompletableFuture<Records.NodeReport>> notifyReplicas(Records.Notice notice, Duration deadline) {
        return askEach(replica -> replica.notify(notice, deadline));
    }

    private <T> Map<String, CompletableFuture<T>> askEach(Function<RpcClient, CompletableFuture<T>> question) {
        Map<String, CompletableFuture<T>> asked = new LinkedHashMap<>();
        clients().forEach(replica -> asked.put(replica.endpoint().name(), question.apply(replica)));
        return asked;
    }

    /** Completes once a replica follows a leader and has applied the log up to {@code index}. */
    public CompletableFuture<MetaWire.Standing> caughtUp(String name, long index, Duration patience) {
        return Retries.within(
                patience,
                "see " + name + " catch up",
                () -> standing(name, patience).thenApply(standing -> {
                    if (standing.getLeaderId().isEmpty() || standing.getAppliedIndex() < index) {
                        throw new RpcException(name + whyNotServing(standing));
                    }
                    return standing;
                }));
    }

    private static String whyNotServing(MetaWire.Standing standing) {
        if (!standing.getDamage().isEmpty()) {
            return " cannot use its store (" + StoreHealth.brief(standing.getDamage()) + ")";
        }
        return standing.getInGroup() ? " knows no working leader" : " is empty";
    }

    /** The views of those that answer in time. It waits. */
    List<MetaWire.Standing> answering(Duration deadline) {
        return arrived(standings(deadline)).join();
    }

    private static CompletableFuture<List<MetaWire.Standing>> arrived(
            Map<String, CompletableFuture<MetaWire.Standing>> asked) {
        return Futures.all(asked.values().stream()
                        .map(standing -> standing.thenApply(List::of).exceptionally(silent -> List.of()))
                        .toList())
                .thenApply(lists -> lists.stream().flatMap(List::stream).toList());
    }

    /** Which of these views is the leader's. With Byzantine metadata, it is not enough to claim that. */
    public Optional<MetaWire.Standing> leaderAmong(List<MetaWire.Standing> standings) {
        String agreed = Ballot.agreedLeader(standings, clients().size()).orElse("");
        return standings.stream()
                .filter(MetaWire.Standing::getLeading)
                .filter(standing -> !isByzantine()
                        || RaftId.nodeName(standing.getSelf().getRaftId()).equals(agreed))
                .max(Comparator.comparingLong(MetaWire.Standing::getTerm));
    }

    /**
     * Who votes, by these views. With Byzantine metadata that is what most replicas say, if they are more than can lie.
     * Of replicas of format 1 only the leader says.
     */
    public Optional<MetaWire.Group> votersAmong(List<MetaWire.Standing> standings) {
        List<Set<MetaWire.Replica>> claims = standings.stream()
                .filter(standing -> isByzantine() && standing.getVoters().getReplicasCount() > 0)
                .map(standing -> Set.copyOf(standing.getVoters().getReplicasList()))
                .toList();
        if (claims.size() <= 1) {
            return leaderAmong(standings).map(MetaWire.Standing::getVoters);
        }
        return claims.stream()
                .max(Comparator.comparingInt(claim -> Collections.frequency(claims, claim)))
                .filter(claim -> Collections.frequency(claims, claim)
                        > Ballot.liars(clients().size()))
                .map(claim -> MetaWire.Group.newBuilder().addAllReplicas(claim).build());
    }

    /** An index that is committed, by these views: one that an honest replica has applied. */
    public long committedAmong(List<MetaWire.Standing> standings) {
        return standings.stream()
                .map(MetaWire.Standing::getAppliedIndex)
                .sorted(Comparator.reverseOrder())
                .skip(isByzantine() ? Ballot.liars(clients().size()) : 0)
                .findFirst()
                .orElse(-1L);
    }

    /** The view of a replica that says it leads. */
    CompletableFuture<MetaWire.Standing> leader() {
        if (isByzantine()) {
            return arrived(standings(ATTEMPT))
                    .thenApply(standings -> leaderAmong(standings)
                            .orElseThrow(() -> new RpcException("the replicas agree on no leader")));
        }
        return askLeader(presumedLeader(), MetaWire.Request.newBuilder().setQuery(MetaQueries.VOLUME), ATTEMPT)
                .thenApply(MetaWire.Reply::getStanding);
    }

    public CompletableFuture<MetaWire.Standing> standing(String name, Duration deadline) {
        return standing(named(name), deadline);
    }

    private RpcClient named(String name) {
        return clients().stream()
                .filter(client -> client.endpoint().name().equals(name))
                .findFirst()
                .orElseThrow();
    }

    /** The view of a replica that need not be one of the group. */
    public static CompletableFuture<MetaWire.Standing> standingOf(RpcClient replica, Duration deadline) {
        return replica.call(
                STANDING,
                STANDING_BYTES,
                deadline,
                reply -> VoteReply.decode(reply).standing());
    }

    /** Sends a request that concerns one replica alone. */
    CompletableFuture<MetaWire.Reply> tell(String name, MetaWire.Request.Builder request, Duration deadline) {
        return named(name).call(Packet.of(request.build()), STANDING_BYTES, deadline, this::readBrief);
    }

    CompletableFuture<MetaWire.Reply> setGroup(MetaWire.Group group, Duration deadline) {
        MetaWire.Request.Builder request = MetaWire.Request.newBuilder().setSetGroup(group);
        return isByzantine()
                ? leader().thenCompose(found ->
                        askLeader(named(RaftId.nodeName(found.getSelf().getRaftId())), request, deadline))
                : askLeader(presumedLeader(), request, deadline);
    }

    private CompletableFuture<MetaWire.Standing> standing(RpcClient replica, Duration deadline) {
        return replica.call(STANDING, STANDING_BYTES, deadline, packet -> {
            MetaWire.Standing standing = readBrief(packet).getStanding();
            if (!RaftId.nodeName(standing.getSelf().getRaftId())
                    .equals(replica.endpoint().name())) {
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
                        throw new RpcException(target.endpoint() + whyNotServing(reply.getStanding()));
                    }
                    return reply;
                })
                .whenComplete((reply, failure) -> {
                    if (failure != null) {
                        tryAnotherThan(target);
                    }
                });
    }

    private MetaWire.Reply readBrief(Packet packet) {
        VoteReply.decode(packet);
        return read(packet);
    }

    private MetaWire.Reply read(Packet packet) {
        MetaWire.Reply reply = packet.parse(MetaWire.Reply.parser());
        follow(reply.getStanding());
        return reply;
    }

    private synchronized void follow(MetaWire.Standing standing) {
        String name = RaftId.nodeName(standing.getLeaderId());
        for (int i = 0; i < replicas.size() && standing.getTerm() >= leaderTerm; i++) {
            if (replicas.get(i).endpoint().name().equals(name)) {
                leader = i;
                leaderTerm = standing.getTerm();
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
