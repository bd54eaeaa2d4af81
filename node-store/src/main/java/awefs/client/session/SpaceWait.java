package awefs.client.session;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.client.connections.Connections;
import awefs.client.replicas.MetaQueries;
import awefs.common.codec.VolumeOps;
import awefs.common.env.Environment;
import awefs.common.model.Totals;
import awefs.register.Futures;
import awefs.register.NoSpaceException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Holds up a write that meets full nodes for as long as room is coming, from released pins or from deleted files. */
final class SpaceWait {
    /** How long it takes until every mount has reported that a deleted file is not open, and one has erased it. */
    private static final long ERASING_NANOS = Duration.ofSeconds(8).toNanos();

    /** Other files may be deleted all the time, so one write waits no longer than this for them. */
    private static final long MAX_WAIT_NANOS = Duration.ofSeconds(15).toNanos();

    /** It changes whenever a file with data is deleted or erased. */
    private record Deleted(long files, long bytesLeft) {
        static final Deleted NONE = new Deleted(0, 0);
    }

    private final PinRelease pins;
    private final Connections connections;
    private final MetaQueries queries;
    private final Environment env;
    private Deleted deleted = Deleted.NONE;
    private long erasedAtNanos;

    SpaceWait(PinRelease pins, Connections connections, MetaQueries queries) {
        this.pins = pins;
        this.connections = connections;
        this.queries = queries;
        this.env = connections.env();
        this.erasedAtNanos = env.nanoTime();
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
                .exceptionallyCompose(failure -> Futures.cause(failure) instanceof NoSpaceException
                        ? pins.makeRoom()
                                .thenCompose(again -> again || env.nanoTime() - deadlineNanos > 0
                                        ? completedFuture(again)
                                        : awaitErasing())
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

    private CompletableFuture<Boolean> awaitErasing() {
        return queries.attempt(VolumeOps.state())
                .thenCompose(now -> pins.pauseIf(isErasing(now.totals())))
                .exceptionally(failure -> false);
    }

    /** A deleted file that stays open is waited for only once. */
    private synchronized boolean isErasing(Totals totals) {
        Deleted now = totals.orphans() == 0 ? Deleted.NONE : new Deleted(totals.orphans(), totals.allocatedBytes());
        if (!now.equals(deleted)) {
            deleted = now;
            erasedAtNanos = env.nanoTime() + (totals.orphans() == 0 ? PinRelease.SETTLING_NANOS : ERASING_NANOS);
        }
        return env.nanoTime() - erasedAtNanos < 0;
    }
}
