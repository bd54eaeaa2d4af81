package awefs.client.replicas;

import awefs.async.Futures;
import awefs.client.certification.LeaderMonitor;
import awefs.client.certification.VoteReply;
import awefs.client.quorum.AttemptDeadline;
import awefs.client.quorum.Offenders;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.config.node.StoreHealth;
import awefs.env.Environment;
import awefs.model.status.RaftId;
import awefs.model.status.ReplicaStatus;
import awefs.model.volume.Member;
import awefs.protocol.codec.VolumeCodec;
import awefs.protocol.rpc.Dialer;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.protocol.rpc.RpcException;
import awefs.wire.MetaWire;
import java.time.Duration;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Stream;

/** A client's connections to the replicas, and its best guess of which one leads. */
final class ReplicaSet {

    static final Packet STATUS =
            Packet.of(MetaWire.Request.newBuilder().setStatus(true).build());

    private final Dialer dialer;
    private final LeaderMonitor monitor;
    private final AttemptDeadline attempts;
    private boolean closed;
    private List<RpcClient> replicas = List.of();
    private int leader;
    private long leaderTerm;

    ReplicaSet(Environment env, Dialer dialer, Offenders offenders) {
        this.dialer = dialer;
        this.attempts = new AttemptDeadline(env);
        this.monitor = new LeaderMonitor(env, offenders, this::depose);
    }

    AttemptDeadline attempts() {
        return attempts;
    }

    LeaderMonitor monitor() {
        return monitor;
    }

    private RpcClient dial(Endpoint replica) {
        return dialer.dial(replica, monitor::misbehaved);
    }

    private void depose(String name) {
        clients()
                .forEach(replica -> tell(
                        replica.endpoint().name(), MetaWire.Request.newBuilder().setDepose(name), attempts.current()));
    }

    synchronized void set(List<Endpoint> endpoints) {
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

    /** Adds further addresses of the replicas that are known, and with {@code addsReplicas} those that are not. */
    synchronized void hearOf(List<Member> members, boolean addsReplicas) {
        for (Member member : closed ? List.<Member>of() : members) {
            Address address = Address.parse(member.place().address());
            Optional<RpcClient> known = find(member.name());
            if (known.isPresent()) {
                known.get().alsoTry(address);
            } else if (addsReplicas) {
                RpcClient added = dial(new Endpoint(member.name(), Role.META, address));
                replicas = Stream.concat(replicas.stream(), Stream.of(added)).toList();
            }
        }
    }

    synchronized List<RpcClient> clients() {
        return replicas;
    }

    List<Endpoint> endpoints() {
        return clients().stream().map(RpcClient::endpoint).toList();
    }

    RpcClient named(String name) {
        return find(name).orElseThrow();
    }

    private Optional<RpcClient> find(String name) {
        return clients().stream()
                .filter(client -> client.endpoint().name().equals(name))
                .findFirst();
    }

    synchronized RpcClient presumedLeader() {
        return replicas.get(leader);
    }

    <T> Map<String, CompletableFuture<T>> askEach(Function<RpcClient, CompletableFuture<T>> question) {
        Map<String, CompletableFuture<T>> asked = new LinkedHashMap<>();
        clients().forEach(replica -> asked.put(replica.endpoint().name(), question.apply(replica)));
        return asked;
    }

    /** Sends a request that concerns one replica alone. */
    CompletableFuture<ReplicaStatus> tell(String name, MetaWire.Request.Builder request, Duration deadline) {
        return named(name).call(Packet.of(request.build()), ReplicaGroup.STATUS_BYTES, deadline, this::readBrief);
    }

    CompletableFuture<ReplicaStatus> status(RpcClient replica, Duration deadline) {
        return replica.call(STATUS, ReplicaGroup.STATUS_BYTES, deadline, packet -> {
            ReplicaStatus status = readBrief(packet);
            if (!status.name().equals(replica.endpoint().name())) {
                throw new RpcException("it claims to be another replica");
            }
            return status;
        });
    }

    /** The views of the replicas that answer in time. */
    CompletableFuture<List<ReplicaStatus>> answering(Duration deadline) {
        return Futures.all(clients().stream()
                        .map(replica ->
                                status(replica, deadline).thenApply(List::of).exceptionally(silent -> List.of()))
                        .toList())
                .thenApply(lists -> lists.stream().flatMap(List::stream).toList());
    }

    /**
     * Fails with an {@link RpcException} if the target does not lead, and makes a better guess for the next attempt.
     */
    CompletableFuture<MetaWire.Reply> askLeader(
            RpcClient target, MetaWire.Request.Builder request, int maxReplyBytes, Duration deadline) {
        return target.call(Packet.of(request.build()), maxReplyBytes, deadline)
                .thenApply(packet -> {
                    MetaWire.Reply reply = packet.parse(MetaWire.Reply.parser());
                    ReplicaStatus status = VolumeCodec.decode(reply.getStatus());
                    follow(status);
                    if (reply.getOutcomeCase() == MetaWire.Reply.OutcomeCase.OUTCOME_NOT_SET) {
                        throw new RpcException(target.endpoint() + whyNotServing(status));
                    }
                    return reply;
                })
                .whenComplete((reply, failure) -> {
                    if (failure != null) {
                        tryAnotherThan(target);
                    }
                });
    }

    static String whyNotServing(ReplicaStatus status) {
        if (!status.damage().isEmpty()) {
            return " cannot use its store (" + StoreHealth.brief(status.damage()) + ")";
        }
        return status.inGroup() ? " " + RpcException.NO_LEADER : " is empty";
    }

    private ReplicaStatus readBrief(Packet packet) {
        ReplicaStatus status = VolumeCodec.decode(VoteReply.decode(packet).status());
        follow(status);
        return status;
    }

    private synchronized void follow(ReplicaStatus status) {
        String name = RaftId.nodeName(status.leaderId());
        for (int i = 0; i < replicas.size() && status.term() >= leaderTerm; i++) {
            if (replicas.get(i).endpoint().name().equals(name)) {
                leader = i;
                leaderTerm = status.term();
            }
        }
    }

    private synchronized void tryAnotherThan(RpcClient failed) {
        if (replicas.get(leader) == failed) {
            leader = (leader + 1) % replicas.size();
        }
    }

    synchronized void close() {
        closed = true;
        replicas.forEach(RpcClient::close);
    }
}
