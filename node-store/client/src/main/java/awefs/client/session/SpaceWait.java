package awefs.client.session;

import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.client.replicas.MetaQueries;
import awefs.env.Environment;
import awefs.model.status.Totals;
import awefs.model.status.VolumeState;
import awefs.protocol.codec.VolumeOps;
import awefs.register.NoSpaceException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * Holds up a write that meets full nodes for as long as room is coming. A deleted file gives its room once it has been
 * erased, a backup has been taken without it, and the nodes have carried out the frees.
 */
final class SpaceWait {
    /** How long it takes until every mount has reported that a deleted file is not open, or a backup has been taken. */
    private static final long STEP_NANOS = Duration.ofSeconds(8).toNanos();

    /** How long nodes are given to turn freed fragments into room. */
    private static final long SETTLING_NANOS = Duration.ofSeconds(5).toNanos();

    /** Other files may be deleted all the time, so one write waits no longer than this for them. */
    private static final long MAX_WAIT_NANOS = Duration.ofSeconds(20).toNanos();

    private static final Duration RETRY_PAUSE = Duration.ofMillis(500);

    /** It changes whenever a file with data is deleted, erased or freed. */
    private record Deleted(long files, long bytesLeft, long deferredFragments) {
        static final Deleted NONE = new Deleted(0, 0, 0);
    }

    private final Connections connections;
    private final MetaQueries queries;
    private final Runnable expediteBackup;
    private final Environment env;
    private Deleted deleted = Deleted.NONE;
    private long roomAtNanos;

    SpaceWait(Connections connections, MetaQueries queries, Runnable expediteBackup) {
        this.connections = connections;
        this.queries = queries;
        this.expediteBackup = expediteBackup;
        this.env = connections.env();
        this.roomAtNanos = env.nanoTime();
    }

    <T> CompletableFuture<T> retrying(Supplier<CompletableFuture<T>> write) {
        return retrying(
                write,
                env.nanoTime()
                        + Math.min(
                                MAX_WAIT_NANOS, connections.config().timeout().toNanos()));
    }

    private <T> CompletableFuture<T> retrying(Supplier<CompletableFuture<T>> write, long deadlineNanos) {
        return write.get()
                .exceptionallyCompose(failure ->
                        Futures.cause(failure) instanceof NoSpaceException && env.nanoTime() - deadlineNanos < 0
                                ? awaitRoom()
                                        .thenCompose(again -> again
                                                ? retrying(write, deadlineNanos).thenApply(this::onRoom)
                                                : failedFuture(failure))
                                : failedFuture(failure));
    }

    /** The same work may fill the nodes again, and delete as much again. */
    private synchronized <T> T onRoom(T written) {
        deleted = Deleted.NONE;
        return written;
    }

    /** Hears that this client has just asked the nodes to free fragments. */
    synchronized void onFreed() {
        roomAtNanos = env.nanoTime() + SETTLING_NANOS;
    }

    /** Completes with true when it is worth trying again, or with false. */
    private CompletableFuture<Boolean> awaitRoom() {
        return queries.attempt(VolumeOps.state())
                .thenCompose(now -> {
                    if (now.backups().deferredFragments() > 0) {
                        expediteBackup.run();
                    }
                    CompletableFuture<Boolean> again = new CompletableFuture<>();
                    boolean coming = isRoomComing(now);
                    env.after(coming ? RETRY_PAUSE : Duration.ZERO, () -> again.complete(coming));
                    return again;
                })
                .exceptionally(failure -> false);
    }

    /** A deleted file that stays open is waited for only once, and so is a backup that does not come. */
    private synchronized boolean isRoomComing(VolumeState state) {
        Totals totals = state.totals();
        Deleted now = new Deleted(
                totals.orphans(),
                totals.orphans() == 0 ? 0 : totals.allocatedBytes(),
                state.backups().deferredFragments());
        if (!now.equals(deleted)) {
            deleted = now;
            roomAtNanos = env.nanoTime() + (now.equals(Deleted.NONE) ? SETTLING_NANOS : STEP_NANOS);
        }
        return env.nanoTime() - roomAtNanos < 0;
    }
}
