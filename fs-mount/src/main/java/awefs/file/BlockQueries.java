package awefs.file;

import awefs.async.Scheduler;
import awefs.client.namespace.Namespace;
import awefs.model.fs.BlockMap;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.InodeId;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/**
 * Fetches the pointers of files, which can be long, once for all who ask at about the same time.
 *
 * <p>An answer must be no older than its question. So nobody joins a query that has been sent: those who come meanwhile
 * share the next one.
 */
public final class BlockQueries {
    /** The next query waits no longer than this for the one before, so that time-outs do not add up. */
    private static final Duration MAX_WAIT = Duration.ofSeconds(1);

    private record Question(InodeId file, long first, List<CachedName> toCheck) {}

    /** A query, which is sent when {@code turn} completes. */
    private record Round(CompletableFuture<Void> turn, CompletableFuture<Checked<BlockMap>> answer) {}

    private final Scheduler scheduler;
    private final Namespace namespace;
    private final Map<Question, Round> latest = new HashMap<>();

    BlockQueries(Scheduler scheduler, Namespace namespace) {
        this.scheduler = scheduler;
        this.namespace = namespace;
    }

    /** Gives what {@link Namespace#blocks} gives. */
    public CompletableFuture<Checked<BlockMap>> ask(InodeId file, long first, List<CachedName> toCheck) {
        Question question = new Question(file, first, toCheck);
        Round before;
        Round round;
        synchronized (this) {
            before = latest.get(question);
            if (before != null && !before.turn().isDone()) {
                return before.answer().copy();
            }
            CompletableFuture<Void> turn = new CompletableFuture<>();
            round = new Round(turn, turn.thenCompose(mine -> namespace.blocks(file, first, toCheck)));
            latest.put(question, round);
        }
        round.answer().whenComplete((answer, failure) -> forget(question, round));
        if (before == null) {
            round.turn().complete(null);
        } else {
            Scheduler.Timer limit = scheduler.after(MAX_WAIT, () -> round.turn().complete(null));
            before.answer().whenComplete((answer, failure) -> {
                limit.cancel();
                round.turn().complete(null);
            });
        }
        return round.answer().copy();
    }

    private synchronized void forget(Question question, Round round) {
        latest.remove(question, round);
    }
}
