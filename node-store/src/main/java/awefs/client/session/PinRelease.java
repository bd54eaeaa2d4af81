package awefs.client.session;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.client.connections.Connections;
import awefs.client.replicas.MetaQueries;
import awefs.common.codec.SnapshotOps;
import awefs.common.codec.VolumeOps;
import awefs.common.env.Environment;
import awefs.common.model.JobStep;
import awefs.common.model.Totals;
import awefs.register.Futures;
import awefs.register.NoSpaceException;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Frees the stripes that backups no longer need, and for a client that meets full nodes those that the latest one does
 * need. Such a client's writes wait for the room that this, or a deletion, will make.
 */
public final class PinRelease {
    private static final Logger LOG = LoggerFactory.getLogger(PinRelease.class);

    /** How long nodes are given to turn freed fragments into room. */
    private static final long SETTLING_NANOS = Duration.ofSeconds(5).toNanos();

    /** How long it takes until every mount has reported that a deleted file is not open, and one has erased it. */
    private static final long ERASING_NANOS = Duration.ofSeconds(8).toNanos();

    /** Other files may be deleted all the time, so one write waits no longer than this for them. */
    private static final long MAX_WAIT_NANOS = Duration.ofSeconds(15).toNanos();

    private static final Duration RETRY_PAUSE = Duration.ofMillis(500);

    /** It changes whenever a file with data is deleted or erased. */
    private record Deleted(long files, long bytesLeft) {
        static final Deleted NONE = new Deleted(0, 0);
    }

    private final Session session;
    private final Connections connections;
    private final MetaQueries queries;
    private final Environment env;
    private final AtomicLong lastGivenUp = new AtomicLong();
    private volatile long settledAtNanos;
    private Deleted deleted = Deleted.NONE;
    private long erasedAtNanos;

    PinRelease(Session session, Connections connections, MetaQueries queries) {
        this.queries = queries;
        this.session = session;
        this.connections = connections;
        this.env = connections.env();
        this.settledAtNanos = env.nanoTime();
        this.erasedAtNanos = settledAtNanos;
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

    /** Repeats a write that nodes refuse as full, for as long as pins or deleted files are giving way. */
    <T> CompletableFuture<T> makingRoom(Supplier<CompletableFuture<T>> write) {
        return makingRoom(
                write,
                env.nanoTime()
                        + Math.min(
                                MAX_WAIT_NANOS, connections.config().timeout().toNanos()));
    }

    private <T> CompletableFuture<T> makingRoom(Supplier<CompletableFuture<T>> write, long deadlineNanos) {
        return write.get()
                .exceptionallyCompose(failure -> Futures.cause(failure) instanceof NoSpaceException
                        ? makeRoom()
                                .thenCompose(again -> again || env.nanoTime() - deadlineNanos > 0
                                        ? completedFuture(again)
                                        : awaitErasing())
                                .thenCompose(again -> again
                                        ? makingRoom(write, deadlineNanos).thenApply(this::onRoom)
                                        : failedFuture(failure))
                        : failedFuture(failure));
    }

    /** The same work may fill the nodes again, and delete as much again. */
    private synchronized <T> T onRoom(T written) {
        deleted = Deleted.NONE;
        return written;
    }

    private CompletableFuture<Boolean> awaitErasing() {
        return queries.attempt(VolumeOps.state())
                .thenCompose(now -> pauseIf(isErasing(now.totals())))
                .exceptionally(failure -> false);
    }

    /** A deleted file that stays open is waited for only once. */
    private synchronized boolean isErasing(Totals totals) {
        Deleted now = totals.orphans() == 0 ? Deleted.NONE : new Deleted(totals.orphans(), totals.allocatedBytes());
        if (!now.equals(deleted)) {
            deleted = now;
            erasedAtNanos = env.nanoTime() + (totals.orphans() == 0 ? SETTLING_NANOS : ERASING_NANOS);
        }
        return env.nanoTime() - erasedAtNanos < 0;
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

    private CompletableFuture<Boolean> pauseIf(boolean roomIsComing) {
        CompletableFuture<Boolean> again = new CompletableFuture<>();
        if (roomIsComing) {
            env.after(RETRY_PAUSE, () -> again.complete(true));
        } else {
            again.complete(false);
        }
        return again;
    }
}
