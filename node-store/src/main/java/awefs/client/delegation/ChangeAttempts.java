package awefs.client.delegation;

import awefs.client.VolumeClient;
import awefs.client.replicas.FencedException;
import awefs.client.session.Session;
import awefs.common.model.Attributes;
import awefs.common.model.DelegatedException;
import awefs.register.Futures;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Repeats one change while it has to wait for another mount's delegation, and once for a new session. */
final class ChangeAttempts {
    private static final Duration FIRST_PAUSE = Duration.ofMillis(20);

    private final VolumeClient client;
    private final Function<Session, CompletableFuture<List<Attributes>>> attempt;
    private final CompletableFuture<List<Attributes>> result;
    private Duration pause = FIRST_PAUSE;
    private boolean rejoined;
    private volatile boolean delegated;

    ChangeAttempts(
            VolumeClient client,
            Function<Session, CompletableFuture<List<Attributes>>> attempt,
            CompletableFuture<List<Attributes>> result) {
        this.client = client;
        this.attempt = attempt;
        this.result = result;
    }

    void begin() {
        next();
        if (!result.isDone()) {
            Duration patience = client.config().timeout();
            client.env()
                    .failAfter(
                            patience,
                            result,
                            () -> delegated
                                    ? new DelegatedException()
                                    : new UnavailableException("no majority of the metadata replicas answered within "
                                            + patience.toSeconds() + " s"));
        }
    }

    private void next() {
        client.sessions().confirmed().thenCompose(attempt).whenComplete(this::onEnd);
    }

    private void onEnd(@Nullable List<Attributes> changed, @Nullable Throwable failure) {
        Throwable cause = failure == null ? null : Futures.cause(failure);
        delegated = cause instanceof DelegatedException;
        if (cause == null) {
            result.complete(changed);
        } else if (delegated) {
            Duration wait = pause;
            pause = Collections.min(List.of(pause.multipliedBy(2), Delegations.TICK));
            client.env().after(wait, this::next);
        } else if (cause instanceof FencedException fenced && !fenced.isInDoubt() && !rejoined) {
            rejoined = true;
            next();
        } else {
            result.completeExceptionally(cause);
        }
    }
}
