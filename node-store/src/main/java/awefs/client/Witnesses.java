package awefs.client;

import awefs.register.Futures;
import awefs.register.Scheduler;
import awefs.rpc.Network;
import awefs.rpc.RpcClient;
import awefs.wire.MetaWire;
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
final class Witnesses {
    private static final Duration HEDGE_AFTER = Duration.ofMillis(25);

    private final Function<RpcClient, CompletableFuture<MetaWire.Standing>> ask;

    /** Moves on whenever the first choice falls short, so that it comes to rest on replicas that answer. */
    private volatile int firstChoice;

    Witnesses(Function<RpcClient, CompletableFuture<MetaWire.Standing>> ask) {
        this.ask = ask;
    }

    /** Starts asking the replicas other than the leader. */
    Hearing call(List<RpcClient> others) {
        return new Hearing(others);
    }

    /** The witnesses of one query. */
    final class Hearing {
        private final List<RpcClient> order;
        private final List<CompletableFuture<MetaWire.Standing>> first;
        private final int choice = firstChoice;

        private Hearing(List<RpcClient> others) {
            order = new ArrayList<>(others);
            Collections.rotate(order, choice);
            first = order.stream().limit((others.size() + 1) / 2).map(ask).toList();
        }

        CompletableFuture<?> confirm(MetaWire.Standing leader) {
            CompletableFuture<?> few =
                    quorum(leader, first.stream().map(CompletableFuture::copy).toList());
            if (!few.isDone()) {
                Scheduler.Timer hedge = Network.SHARED.after(HEDGE_AFTER, () -> Futures.cancel(few));
                few.whenComplete((confirmed, failure) -> hedge.cancel());
            }
            return few.thenApply(confirmed -> true).exceptionallyCompose(shortfall -> {
                firstChoice = choice + 1;
                Stream<CompletableFuture<MetaWire.Standing>> rest =
                        order.stream().skip(first.size()).map(ask);
                return quorum(leader, Stream.concat(first.stream(), rest).toList())
                        .thenApply(confirmed -> true);
            });
        }

        void close() {
            first.forEach(Futures::cancel);
        }
    }

    private static CompletableFuture<?> quorum(
            MetaWire.Standing leader, List<CompletableFuture<MetaWire.Standing>> asked) {
        return Quorum.of(asked, others -> confirms(leader, others), "no majority of the metadata replicas answers");
    }

    private static boolean confirms(MetaWire.Standing leader, List<MetaWire.Standing> others) {
        Set<String> loyal = new HashSet<>(Set.of(leader.getSelf().getRaftId()));
        others.stream()
                .filter(other -> other.getInGroup() && other.getTerm() <= leader.getTerm())
                .forEach(other -> loyal.add(other.getSelf().getRaftId()));
        return isMajority(loyal, leader);
    }

    /** While the group is changing, it takes a majority of the old voters and one of the new. */
    static boolean isMajority(Set<String> raftIds, MetaWire.Standing leader) {
        return isMajority(raftIds, leader.getVoters())
                && (leader.getFormerVoters().getReplicasCount() == 0 || isMajority(raftIds, leader.getFormerVoters()));
    }

    private static boolean isMajority(Set<String> raftIds, MetaWire.Group voters) {
        long count = voters.getReplicasList().stream()
                .filter(voter -> raftIds.contains(voter.getRaftId()))
                .count();
        return count > voters.getReplicasCount() / 2;
    }
}
