package awefs.client.session;

import awefs.async.Futures;
import awefs.client.replicas.CommandQueue;
import awefs.client.replicas.FencedException;
import awefs.env.Environment;
import awefs.model.fs.DelegatedException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * One command on its way through a client's sessions. This is the whole policy on trying again:
 *
 * <ul>
 *   <li>A command that met another client's delegation has recalled it, and is tried again after a pause.
 *   <li>A command whose session was fenced is tried once more in a new one, unless it may have taken effect.
 *   <li>Any other failure is final, and so is the end of the time allowed or a caller's cancellation.
 * </ul>
 *
 * <p>A lost message or a change of leader never comes up here, because the {@link CommandQueue} repeats the batch.
 */
final class Submission<R> {
    private static final Duration FIRST_PAUSE = Duration.ofMillis(20);

    /** The holder of a delegation hears of a recall about this soon. */
    private static final Duration MAX_PAUSE = Duration.ofMillis(100);

    private final Environment env;
    private final Supplier<CompletableFuture<Session>> sessions;
    private final Sessions.Attempt<R> attempt;
    private final UnaryOperator<Throwable> explain;
    private final CompletableFuture<R> result = new CompletableFuture<>();
    private Duration pause = FIRST_PAUSE;
    private boolean rejoined;
    private volatile boolean delegated;

    /** {@code explain} may replace the final failure with its cause. */
    Submission(
            Environment env,
            Supplier<CompletableFuture<Session>> sessions,
            Sessions.Attempt<R> attempt,
            UnaryOperator<Throwable> explain) {
        this.env = env;
        this.sessions = sessions;
        this.attempt = attempt;
        this.explain = explain;
    }

    CompletableFuture<R> begin(Duration limit) {
        next();
        return result.isDone()
                ? result
                : env.failAfter(limit, result, () -> delegated ? new DelegatedException() : Session.timedOut(limit));
    }

    private void next() {
        if (!result.isDone()) {
            sessions.get().thenCompose(session -> attempt.make(session, result)).whenComplete(this::onEnd);
        }
    }

    private void onEnd(@Nullable R value, @Nullable Throwable failure) {
        Throwable cause = failure == null ? null : Futures.cause(failure);
        delegated = cause instanceof DelegatedException;
        if (cause == null) {
            result.complete(value);
        } else if (delegated) {
            Duration wait = pause;
            pause = Collections.min(List.of(pause.multipliedBy(2), MAX_PAUSE));
            env.after(wait, this::next);
        } else if (cause instanceof FencedException fenced && !fenced.isInDoubt() && !rejoined) {
            rejoined = true;
            next();
        } else {
            result.completeExceptionally(explain.apply(cause));
        }
    }
}
