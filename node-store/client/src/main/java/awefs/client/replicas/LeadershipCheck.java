package awefs.client.replicas;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.client.quorum.Quorum;
import awefs.model.status.ReplicaStatus;
import awefs.protocol.rpc.RpcClient;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Stream;

/**
 * Confirms that a leader still led when a query began, by the terms of the other replicas. It asks as few as make a
 * majority, and the rest only if those are slow or do not suffice.
 */
final class LeadershipCheck {
    private static final Duration HEDGE_AFTER = Duration.ofMillis(25);

    private final Scheduler scheduler;
    private final Function<RpcClient, CompletableFuture<ReplicaStatus>> ask;

    /** Moves on whenever the first choice falls short, so that it comes to rest on replicas that answer. */
    private volatile int firstChoice;

    LeadershipCheck(Scheduler scheduler, Function<RpcClient, CompletableFuture<ReplicaStatus>> ask) {
        this.scheduler = scheduler;
        this.ask = ask;
    }

    /** Starts asking the replicas other than the leader. */
    Round call(List<RpcClient> others) {
        return new Round(others);
    }

    /** The questions that go with one query. */
    final class Round {
        private final List<RpcClient> order;
        private final List<CompletableFuture<ReplicaStatus>> first;
        private final int choice = firstChoice;

        private Round(List<RpcClient> others) {
            order = new ArrayList<>(others);
            Collections.rotate(order, choice);
            first = order.stream().limit((others.size() + 1) / 2).map(ask).toList();
        }

        CompletableFuture<?> confirm(ReplicaStatus leader) {
            CompletableFuture<?> few =
                    quorum(leader, first.stream().map(CompletableFuture::copy).toList());
            if (!few.isDone()) {
                Scheduler.Timer hedge = scheduler.after(HEDGE_AFTER, () -> Futures.cancel(few));
                few.whenComplete((confirmed, failure) -> hedge.cancel());
            }
            return few.thenApply(confirmed -> true).exceptionallyCompose(shortfall -> {
                firstChoice = choice + 1;
                Stream<CompletableFuture<ReplicaStatus>> rest =
                        order.stream().skip(first.size()).map(ask);
                return quorum(leader, Stream.concat(first.stream(), rest).toList())
                        .thenApply(confirmed -> true);
            });
        }

        void close() {
            first.forEach(Futures::cancel);
        }
    }

    private static CompletableFuture<?> quorum(ReplicaStatus leader, List<CompletableFuture<ReplicaStatus>> asked) {
        return Quorum.of(asked, others -> confirms(leader, others), "no majority of the metadata replicas answers");
    }

    private static boolean confirms(ReplicaStatus leader, List<ReplicaStatus> others) {
        Set<String> loyal = new HashSet<>(Set.of(leader.self().raftId()));
        others.stream()
                .filter(other -> other.inGroup() && other.term() <= leader.term())
                .forEach(other -> loyal.add(other.self().raftId()));
        return isMajority(loyal, leader);
    }

    /** While the group is changing, it takes a majority of the old voters and one of the new. */
    static boolean isMajority(Set<String> raftIds, ReplicaStatus leader) {
        return isMajority(raftIds, leader.voters())
                && (leader.formerVoters().isEmpty() || isMajority(raftIds, leader.formerVoters()));
    }

    private static boolean isMajority(Set<String> raftIds, List<ReplicaStatus.Peer> voters) {
        long count = voters.stream()
                .filter(voter -> raftIds.contains(voter.raftId()))
                .count();
        return count > voters.size() / 2;
    }
}
