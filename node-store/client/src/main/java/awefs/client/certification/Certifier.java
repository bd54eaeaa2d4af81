package awefs.client.certification;

import awefs.async.Futures;
import awefs.client.quorum.AttemptDeadline;
import awefs.env.Environment;
import awefs.link.Link;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.protocol.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import java.time.Duration;
import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.Supplier;

/**
 * Gets outcomes from replicas of which f may lie. It accepts one only when 2f+1 give it at the same index and chain
 * hash. Each call is one attempt, and fails with an {@code RpcException} if there was no such quorum.
 */
public final class Certifier {

    private final Environment env;
    private final EntrySigner signer;
    private final Supplier<List<RpcClient>> replicas;
    private final LeaderMonitor monitor;
    private final AttemptDeadline attempts;
    private final String excluded;

    /** Replicas that are behind this index wait rather than split the vote. Safety does not rest on it. */
    private volatile long latestIndex = -1;

    /** {@code excluded} names a replica whose vote does not count, or is empty. */
    public Certifier(
            Environment env,
            EntrySigner signer,
            Supplier<List<RpcClient>> replicas,
            LeaderMonitor monitor,
            AttemptDeadline attempts,
            String excluded) {
        this.env = env;
        this.signer = signer;
        this.replicas = replicas;
        this.monitor = monitor;
        this.attempts = attempts;
        this.excluded = excluded;
    }

    public Certifier without(String replica) {
        return new Certifier(env, signer, replicas, monitor, attempts, replica);
    }

    public CompletableFuture<Commands.BatchResult> submit(Commands.Batch batch, List<String> founders) {
        return propose(MetaWire.Proposal.newBuilder().setBatch(batch).addAllFounders(founders))
                .thenApply(MetaWire.Vote::getResult);
    }

    /**
     * Asks each replica for its present answer. If writes are passing and they stand at different indexes, it asks
     * again for one index, and failing that it puts the query in the log.
     */
    public CompletableFuture<Queries.Answer> query(Queries.Query query) {
        CompletableFuture<MetaWire.Vote> certified = new CompletableFuture<>();
        Set<Long> tried = ConcurrentHashMap.newKeySet();
        AtomicInteger rounds = new AtomicInteger(1);
        Consumer<CompletableFuture<MetaWire.Vote>> follow = round -> round.whenComplete((vote, failure) -> {
            if (failure == null) {
                certified.complete(vote);
            } else if (rounds.decrementAndGet() == 0 && !certified.isDone()) {
                Futures.forward(propose(MetaWire.Proposal.newBuilder().setQuery(query)), certified);
            }
        });
        // A liar can name an index that never comes, so each later reply may start a round for a lower one.
        follow.accept(ask(
                query,
                latestIndex,
                false,
                tally -> tally.freshIndex().ifPresent(index -> {
                    if (!certified.isDone()
                            && tried.add(index)
                            && rounds.getAndUpdate(open -> open == 0 ? 0 : open + 1) > 0) {
                        follow.accept(ask(query, index, true, undecided -> {}));
                    }
                })));
        return certified.thenApply(MetaWire.Vote::getAnswer);
    }

    private CompletableFuture<MetaWire.Vote> ask(
            Queries.Query query, long index, boolean exactly, Consumer<VoteTally> onUndecided) {
        MetaWire.Ask.Builder ask =
                MetaWire.Ask.newBuilder().setQuery(query).setIndex(index).setExactly(exactly);
        long startNanos = env.nanoTime();
        return poll(MetaWire.Request.newBuilder().setAsk(ask), tally -> {
                    if (tally.winner().isEmpty()) {
                        onUndecided.accept(tally);
                    } else if (isSameOnAllHonest(query)) {
                        tally.dissenters(index).forEach(monitor::lied);
                    }
                })
                .thenApply(vote -> {
                    monitor.queryTook(env.nanoTime() - startNanos);
                    return vote;
                });
    }

    private CompletableFuture<MetaWire.Vote> propose(MetaWire.Proposal.Builder proposal) {
        long startNanos = env.nanoTime();
        MetaWire.Signed signed =
                signer.sign(proposal.setNonce(env.random().nextLong()).build());
        AtomicLong tookNanos = new AtomicLong(-1);
        AtomicBoolean timed = new AtomicBoolean();
        // The time of a long proposal may be the link's.
        boolean isSmall = signed.getSerializedSize() <= Link.SMALL_BYTES;
        return poll(MetaWire.Request.newBuilder().setPropose(signed), tally -> {
            if (tally.winner().isPresent()) {
                monitor.progressed();
                tookNanos.compareAndSet(-1, env.nanoTime() - startNanos);
                tally.replaceableLeader()
                        .filter(leader -> isSmall && !timed.getAndSet(true))
                        .ifPresent(leader -> monitor.commitTook(tookNanos.get(), leader));
                if (isSameOnAllHonest(proposal.getQuery())) {
                    tally.dissenters(Long.MAX_VALUE).forEach(monitor::lied);
                }
            } else if (tally.isComplete()) {
                tally.replaceableLeader().ifPresent(leader -> monitor.stalled(leader, startNanos));
            }
        });
    }

    /** An export lives in memory, so an honest replica that has restarted no longer has it. */
    private static boolean isSameOnAllHonest(Queries.Query query) {
        return !query.hasExport();
    }

    /** Replies that come after the decision are still counted, since the liar may be the last. */
    private CompletableFuture<MetaWire.Vote> poll(
            MetaWire.Request.Builder request, Consumer<VoteTally> afterEachReply) {
        Packet packet = Packet.of(request.build());
        List<RpcClient> voters = replicas.get();
        VoteTally tally = new VoteTally(voters.size());
        CompletableFuture<MetaWire.Vote> decided = new CompletableFuture<>();
        Map<String, CompletableFuture<VoteReply>> calls = new LinkedHashMap<>();
        voters.forEach(voter -> calls.put(
                voter.endpoint().name(),
                attempts.call(
                        voter.endpoint().name(),
                        voters.size(),
                        deadline -> voter.call(packet, RpcClient.MAX_REPLY_BYTES, deadline, VoteReply::decode))));
        long startNanos = env.nanoTime();
        AtomicInteger outstanding = new AtomicInteger(voters.size());
        for (Map.Entry<String, CompletableFuture<VoteReply>> call : calls.entrySet()) {
            String name = call.getKey();
            call.getValue().whenComplete((reply, failure) -> {
                if (failure == null) {
                    tally.add(name, name.equals(excluded) ? reply.abstaining() : reply);
                } else {
                    tally.fail(name, String.valueOf(Futures.cause(failure).getMessage()));
                }
                Map<String, Integer> excess = tally.takeExcess();
                voters.stream()
                        .filter(other -> excess.containsKey(other.endpoint().name()))
                        .forEach(other -> other.noteWaste(
                                excess.getOrDefault(other.endpoint().name(), 0)));
                afterEachReply.accept(tally);
                decide(tally, decided);
                if (outstanding.decrementAndGet() == voters.size() - tally.quorum()
                        && tally.winner().isEmpty()) {
                    cutOff(calls.values(), Duration.ofNanos(env.nanoTime() - startNanos));
                }
            });
        }
        return decided;
    }

    /**
     * A liar could put its deadline off by dripping a long reply, so the last replicas get only as long again as the
     * others took.
     */
    private void cutOff(Collection<CompletableFuture<VoteReply>> calls, Duration othersTook) {
        Duration left = Collections.max(List.of(othersTook, attempts.current().minus(othersTook)));
        calls.stream()
                .filter(call -> !call.isDone())
                .forEach(call -> env.failAfter(left, call, () -> new RpcException(RpcException.LATE)));
    }

    private void decide(VoteTally tally, CompletableFuture<MetaWire.Vote> decided) {
        Optional<MetaWire.Vote> winner = tally.winner();
        if (decided.isDone()) {
            return;
        }
        if (winner.isPresent()) {
            latestIndex = winner.get().getIndex();
            decided.complete(winner.get());
        } else if (tally.isLost()) {
            decided.completeExceptionally(tally.shortfall());
        }
    }
}
