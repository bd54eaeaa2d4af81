package awefs.client.certification;

import awefs.coding.Digest;
import awefs.config.volume.VolumeConfig;
import awefs.model.status.RaftId;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The replies of 3f+1 replicas to one request. Replicas are told apart by their certificates, never by what they say.
 */
public final class VoteTally {
    /** A vote is kept as its hash, so a liar's costs no memory while the others are awaited. */
    private record Cast(long index, Digest hash) {}

    private record Counted(MetaWire.Status status, @Nullable Cast vote, int sizeBytes) {}

    private final int replicas;
    private final Map<String, Counted> replies = new HashMap<>();
    private final Set<String> charged = new HashSet<>();
    private @Nullable Cast winning;
    private final Map<String, String> failures = new TreeMap<>();
    private MetaWire.@Nullable Vote winner;

    VoteTally(int replicas) {
        this.replicas = replicas;
    }

    /** 2f+1. Any two such sets share an honest replica. */
    int quorum() {
        return replicas - VolumeConfig.outvotedReplicas(replicas);
    }

    /** The reply that completes a quorum supplies the bytes that are parsed. */
    void add(String replica, VoteReply reply) {
        ByteString bytes = reply.vote();
        Cast cast = bytes == null ? null : new Cast(reply.index(), Digest.of(bytes.asReadOnlyByteBuffer()));
        synchronized (this) {
            replies.put(replica, new Counted(reply.status(), cast, reply.sizeBytes()));
            if (winner == null && bytes != null && Collections.frequency(votes(), cast) >= quorum()) {
                winner = Packet.parse(bytes.toByteArray(), MetaWire.Vote.parser());
                winning = cast;
            }
        }
    }

    /** By how many bytes each reply is longer than an honest one, once a quorum has voted. Each is given once. */
    synchronized Map<String, Integer> takeExcess() {
        Map<String, Integer> excess = new HashMap<>();
        if (votes().size() >= quorum()) {
            int honestBytes = replies.values().stream()
                    .map(Counted::sizeBytes)
                    .sorted(Comparator.reverseOrder())
                    .skip(VolumeConfig.outvotedReplicas(replicas))
                    .findFirst()
                    .orElseThrow();
            replies.forEach((name, reply) -> {
                if ((winning == null || !winning.equals(reply.vote()))
                        && reply.sizeBytes() > honestBytes
                        && charged.add(name)) {
                    excess.put(name, reply.sizeBytes() - honestBytes);
                }
            });
        }
        return excess;
    }

    synchronized void fail(String replica, String cause) {
        failures.put(replica, cause);
    }

    synchronized Optional<MetaWire.Vote> winner() {
        return Optional.ofNullable(winner);
    }

    synchronized boolean isComplete() {
        return outstanding() == 0;
    }

    /** Whether no vote can reach a quorum any more. */
    synchronized boolean isLost() {
        List<Cast> votes = votes();
        int most = votes.stream()
                .mapToInt(vote -> Collections.frequency(votes, vote))
                .max()
                .orElse(0);
        return most + outstanding() < quorum();
    }

    /**
     * The lowest index that a quorum had not passed when it voted. Whatever was accepted before the request was made is
     * at or below it, because an honest replica of that quorum had voted for it.
     */
    synchronized OptionalLong freshIndex() {
        return votes().stream()
                .mapToLong(Cast::index)
                .sorted()
                .skip(quorum() - 1L)
                .findFirst();
    }

    /**
     * Those who contradict the winner at its own index, or voted from before {@code floor}. Others may just be ahead.
     */
    synchronized List<String> dissenters(long floor) {
        Cast truth = winning;
        return replies.entrySet().stream()
                .filter(reply -> truth != null && contradicts(reply.getValue().vote(), truth, floor))
                .map(Map.Entry::getKey)
                .toList();
    }

    private static boolean contradicts(@Nullable Cast vote, Cast truth, long floor) {
        return vote != null
                && (vote.index() == truth.index()
                        ? !vote.equals(truth)
                        : vote.index() < Math.min(floor, truth.index()));
    }

    /** The leader, if the others that replied are enough to elect another. */
    synchronized Optional<String> replaceableLeader() {
        List<String> leaderIds = replies.values().stream()
                .map(reply -> reply.status().getLeaderId())
                .toList();
        return agreedLeader(leaderIds, replicas)
                .filter(leader -> replies.entrySet().stream()
                                .filter(reply -> !reply.getKey().equals(leader)
                                        && reply.getValue().status().getInGroup())
                                .count()
                        > replicas / 2);
    }

    /** The name of a leader that more replicas follow than can lie. */
    public static Optional<String> agreedLeader(List<String> leaderIds, int replicas) {
        List<String> named = leaderIds.stream().map(RaftId::nodeName).toList();
        return named.stream()
                .filter(name ->
                        !name.isEmpty() && Collections.frequency(named, name) > VolumeConfig.outvotedReplicas(replicas))
                .findFirst();
    }

    synchronized RpcException shortfall() {
        return new RpcException("no %d of the %d metadata replicas give the same answer%s"
                .formatted(
                        quorum(),
                        replicas,
                        failures.values().stream()
                                .findFirst()
                                .map(cause -> " (" + cause + ")")
                                .orElse("")));
    }

    private int outstanding() {
        return replicas - replies.size() - failures.size();
    }

    private List<Cast> votes() {
        return replies.values().stream()
                .flatMap(reply -> Stream.ofNullable(reply.vote()))
                .toList();
    }
}
