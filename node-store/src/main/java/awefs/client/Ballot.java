package awefs.client;

import awefs.meta.RaftId;
import awefs.rpc.RpcException;
import awefs.wire.MetaWire;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The replies of 3f+1 replicas to one request. Replicas are told apart by their certificates, never by what they say.
 */
final class Ballot {
    private final int replicas;
    private final Map<String, MetaWire.Reply> replies = new HashMap<>();
    private final Map<String, String> failures = new TreeMap<>();
    private MetaWire.@Nullable Vote winner;

    Ballot(int replicas) {
        this.replicas = replicas;
    }

    /** f: how many of so many replicas may lie. */
    static int liars(int replicas) {
        return (replicas - 1) / 3;
    }

    /** 2f+1. Any two such sets share an honest replica. */
    int quorum() {
        return replicas - liars(replicas);
    }

    synchronized void add(String replica, MetaWire.Reply reply) {
        replies.put(replica, reply);
        if (winner == null && reply.hasVote() && Collections.frequency(votes(), reply.getVote()) >= quorum()) {
            winner = reply.getVote();
        }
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
        List<MetaWire.Vote> votes = votes();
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
                .mapToLong(MetaWire.Vote::getIndex)
                .sorted()
                .skip(quorum() - 1L)
                .findFirst();
    }

    /**
     * Those who contradict the winner at its own index, or voted from before {@code floor}. Others may just be ahead.
     */
    synchronized List<String> dissenters(long floor) {
        MetaWire.Vote truth = winner;
        return replies.entrySet().stream()
                .filter(reply -> truth != null
                        && reply.getValue().hasVote()
                        && contradicts(reply.getValue().getVote(), truth, floor))
                .map(Map.Entry::getKey)
                .toList();
    }

    private static boolean contradicts(MetaWire.Vote vote, MetaWire.Vote truth, long floor) {
        return vote.getIndex() == truth.getIndex()
                ? !vote.equals(truth)
                : vote.getIndex() < Math.min(floor, truth.getIndex());
    }

    /** The leader, if the others that replied are enough to elect another. */
    synchronized Optional<String> replaceableLeader() {
        List<MetaWire.Standing> standings =
                replies.values().stream().map(MetaWire.Reply::getStanding).toList();
        return agreedLeader(standings, replicas)
                .filter(leader -> replies.entrySet().stream()
                                .filter(reply -> !reply.getKey().equals(leader)
                                        && reply.getValue().getStanding().getInGroup())
                                .count()
                        > replicas / 2);
    }

    /** The name of a leader that more replicas follow than can lie. */
    static Optional<String> agreedLeader(Collection<MetaWire.Standing> standings, int replicas) {
        List<String> named = standings.stream()
                .map(standing -> RaftId.nodeName(standing.getLeaderId()))
                .toList();
        return named.stream()
                .filter(name -> !name.isEmpty() && Collections.frequency(named, name) > liars(replicas))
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

    private List<MetaWire.Vote> votes() {
        return replies.values().stream()
                .filter(MetaWire.Reply::hasVote)
                .map(MetaWire.Reply::getVote)
                .toList();
    }
}
