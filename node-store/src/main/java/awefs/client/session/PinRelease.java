package awefs.client.session;

import awefs.client.connections.Connections;
import awefs.common.codec.SnapshotOps;
import awefs.common.env.Environment;
import awefs.common.model.JobStep;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Frees the stripes that backups no longer need, and for a client that meets full nodes those that the latest one does
 * need.
 */
public final class PinRelease {
    private static final Logger LOG = LoggerFactory.getLogger(PinRelease.class);

    /** How long nodes are given to turn freed fragments into room. */
    static final long SETTLING_NANOS = Duration.ofSeconds(5).toNanos();

    private static final Duration RETRY_PAUSE = Duration.ofMillis(500);

    private final Session session;
    private final Connections connections;

    private final Environment env;
    private final AtomicLong lastGivenUp = new AtomicLong();
    private volatile long settledAtNanos;

    PinRelease(Session session, Connections connections) {

        this.session = session;
        this.connections = connections;
        this.env = connections.env();
        this.settledAtNanos = env.nanoTime();
    }

    /** Gives how many bytes that has freed. */
    public CompletableFuture<Long> releaseObsolete() {
        CompletableFuture<Long> done = new CompletableFuture<>();
        releaseFrom(ByteString.EMPTY, 0, done);
        return done;
    }

    private void releaseFrom(ByteString position, long bytes, CompletableFuture<Long> done) {
        releaseSome(position).whenComplete((step, failure) -> {
            if (failure != null) {
                done.completeExceptionally(failure);
            } else if (step.last()) {
                done.complete(bytes + step.bytes());
            } else {
                releaseFrom(step.next(), bytes + step.bytes(), done);
            }
        });
    }

    private CompletableFuture<JobStep> releaseSome(ByteString position) {
        return session.submit(SnapshotOps.releasePins(position)).thenApply(step -> {
            if (step.items() > 0) {
                settledAtNanos = env.nanoTime() + SETTLING_NANOS;
            }
            return step;
        });
    }

    /** After nodes have refused a write as full: completes with true when it is worth trying again, or with false. */
    public CompletableFuture<Boolean> makeRoom() {
        if (isSettling() || !connections.settings().backupPinsData()) {
            return pauseIf(isSettling());
        }
        return session.submit(SnapshotOps.giveUpPins())
                .thenCompose(givenUp -> {
                    // Another client may have released them all a moment ago.
                    if (lastGivenUp.getAndSet(givenUp) < givenUp) {
                        settledAtNanos = env.nanoTime() + SETTLING_NANOS;
                    }
                    return releaseSome(ByteString.EMPTY);
                })
                .thenCompose(first -> {
                    if (first.items() > 0) {
                        LOG.warn("the data nodes are full, so data that only a backup needs is being freed");
                    }
                    if (!first.last()) {
                        releaseObsolete();
                    }
                    return pauseIf(isSettling());
                })
                .exceptionally(failure -> false);
    }

    private boolean isSettling() {
        return env.nanoTime() - settledAtNanos < 0;
    }

    CompletableFuture<Boolean> pauseIf(boolean roomIsComing) {
        CompletableFuture<Boolean> again = new CompletableFuture<>();
        if (roomIsComing) {
            env.after(RETRY_PAUSE, () -> again.complete(true));
        } else {
            again.complete(false);
        }
        return again;
    }
}
