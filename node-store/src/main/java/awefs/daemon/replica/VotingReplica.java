package awefs.daemon.replica;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.common.env.Environment;
import awefs.common.model.Limits;
import awefs.register.Scheduler;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeoutException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A replica as clients use it with Byzantine metadata. Leader or not, it votes, or abstains if it cannot in time. */
record VotingReplica(Environment env, Replica replica, SignedLogApplier applier, Executor workers) {
    private static final Logger LOG = LoggerFactory.getLogger(VotingReplica.class);
    private static final Duration LEADERSHIP_CHECK = Duration.ofMillis(100);

    CompletableFuture<Optional<MetaWire.Vote>> propose(MetaWire.Signed entry) {
        CompletableFuture<MetaWire.Vote> outcome = env.failAfter(
                Limits.VOTING_TIME, applier.outcomeOf(SignedLogApplier.digest(entry)), TimeoutException::new);
        appendWhenLeading(entry, outcome);
        return outcome.handleAsync((vote, late) -> Optional.ofNullable(vote), workers);
    }

    /** Every replica holds the entry while its client waits, so one that wins an election meanwhile can go ahead. */
    private void appendWhenLeading(MetaWire.Signed entry, CompletableFuture<MetaWire.Vote> outcome) {
        if (outcome.isDone()) {
            return;
        }
        if (!replica.isLeading()) {
            Scheduler.Timer next = env.after(
                    LEADERSHIP_CHECK,
                    () -> completedFuture(entry).thenAcceptAsync(same -> appendWhenLeading(same, outcome), workers));
            outcome.whenComplete((vote, late) -> next.cancel());
            return;
        }
        try {
            replica.append(entry);
        } catch (IOException e) {
            outcome.completeExceptionally(e);
        }
    }

    CompletableFuture<Optional<MetaWire.Vote>> ask(MetaWire.Ask ask) {
        CompletableFuture<Boolean> ready = applier.reaching(ask.getIndex());
        return ready.isDone()
                ? completedFuture(replica.vote(ask))
                : env.failAfter(Limits.VOTING_TIME, ready, TimeoutException::new)
                        .exceptionally(late -> false)
                        .thenApplyAsync(reached -> reached ? replica.vote(ask) : Optional.empty(), workers);
    }

    void depose(String leader) {
        if (replica.depose(leader)) {
            LOG.warn("a client says that the leader {} lies or stalls; not hearing it until there is another", leader);
        }
    }
}
