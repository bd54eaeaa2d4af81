package awefs.file;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.client.session.Session;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.directory.FileChange;
import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.register.NoSpaceException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Buffers the writes to one file, uploads them side by side, and commits them in order. Another mount therefore only
 * ever sees a prefix of what was written here.
 */
final class WritePipeline {
    private static final Logger LOG = LoggerFactory.getLogger(WritePipeline.class);

    /** Buffered bytes leave by themselves after this long. */
    private static final Duration MAX_AGE = Duration.ofSeconds(1);

    /** Whoever waits for a write of up to this size codes it too, which costs less than waking another thread. */
    private static final int SMALL_BYTES = 128 << 10;

    /**
     * The uncommitted state of part of a block.
     *
     * @param end the size that the file has at least
     */
    record Overlay(List<Patch> patches, long end) {}

    private final FileServices services;
    private final CommittedFile committed;
    private final Runnable onLoss;
    private final Deque<PendingWrite> pending = new ArrayDeque<>();
    private @Nullable PendingWrite filling;
    private Scheduler.Timer ageLimit = Scheduler.Timer.NONE;

    /** Completes when the last sealed write has been handed to the metadata, or fails if it never will be. */
    private CompletableFuture<?> submitted = completedFuture(null);

    private boolean streaming;
    private long losses;
    private Errno lastLoss = Errno.EIO;

    WritePipeline(FileServices services, CommittedFile committed, Runnable onLoss) {
        this.onLoss = onLoss;
        this.services = services;
        this.committed = committed;
    }

    /** How many times accepted writes have been lost. */
    synchronized long losses() {
        return losses;
    }

    synchronized void requireNoLossSince(long seen) {
        lastLoss.throwIf(losses != seen);
    }

    /** Whether such a write would take no more memory. */
    synchronized boolean hasBufferFor(long offset, int length, boolean append) {
        return filling != null && filling.append == append && filling.hasSpareBytes(offset, length);
    }

    /** Takes all of {@code source}. An append is never split, so it must fit in a block. */
    synchronized void write(Session session, long offset, ByteBuffer source, boolean append) {
        Geometry geometry = services.geometry;
        for (long position = offset; source.hasRemaining(); ) {
            int room = geometry.blockBytes() - (append ? 0 : geometry.offsetInBlock(position));
            int length = Math.min(source.remaining(), room);
            PendingWrite target = bufferFor(session, position, length, append);
            services.writeBudget.grow(this, target.write(position, source, length, streaming, services.env.now()));
            position += length;
            streaming = length == room && target.writtenBytes() >= geometry.blockBytes() / 2;
            if (length == room) {
                seal();
            }
        }
    }

    /**
     * Sends {@code source} off in one commit. If the nodes have no room for it, it ends as {@code refused}, and the
     * file is as it was. Any other failure counts as a loss.
     */
    synchronized PendingWrite writeThrough(Session session, long offset, ByteBuffer source, boolean append) {
        seal();
        Geometry geometry = services.geometry;
        PendingWrite write = new PendingWrite(session, append, geometry);
        write.awaited = true;
        for (long position = offset; source.hasRemaining(); ) {
            int length = Math.min(
                    source.remaining(), geometry.blockBytes() - (append ? 0 : geometry.offsetInBlock(position)));
            services.writeBudget.grow(this, write.write(position, source, length, false, services.env.now()));
            position += length;
        }
        filling = write;
        pending.add(write);
        CompletableFuture<?> before = submitted;
        seal();
        CompletableFuture<?> handedOver = submitted;
        submitted = before.thenCompose(turn -> handedOver.exceptionallyCompose(
                failure -> write.awaited && isForWantOfRoom(failure) ? completedFuture(null) : failedFuture(failure)));
        return write;
    }

    /** From now on it is an accepted write like any other. Returns false if it has been refused. */
    synchronized boolean accept(PendingWrite write) {
        write.awaited = false;
        return !write.refused;
    }

    private static boolean isForWantOfRoom(Throwable failure) {
        return Futures.cause(failure) instanceof NoSpaceException;
    }

    private PendingWrite bufferFor(Session session, long offset, int length, boolean append) {
        PendingWrite current = filling;
        if (current != null && current.session == session && current.append == append && current.fits(offset, length)) {
            return current;
        }
        seal();
        PendingWrite fresh = new PendingWrite(session, append, services.geometry);
        filling = fresh;
        pending.add(fresh);
        ageLimit = services.env.after(MAX_AGE, this::seal);
        return fresh;
    }

    /** Sends off the buffer that is filling. */
    void seal() {
        seal(services.coders, true);
    }

    /** Returns the coding that is left to the caller, who must hold no lock then. */
    private synchronized List<Runnable> sealForCaller(boolean flush) {
        List<Runnable> coding = new ArrayList<>();
        streaming = false;
        seal(filling != null && filling.writtenBytes() <= SMALL_BYTES ? coding::add : services.coders, flush);
        return coding;
    }

    private synchronized void seal(Executor coders, boolean flush) {
        PendingWrite write = filling;
        if (write == null) {
            return;
        }
        filling = null;
        ageLimit.cancel();
        long sealedAtNanos = services.env.nanoTime();
        services.writeBudget.send(this, write.memoryBytes());
        CompletableFuture<PendingWrite.Uploaded> uploaded = write.upload(services, committed.id(), coders);
        CompletableFuture<?> before = submitted;
        CompletableFuture<CompletableFuture<Void>> handedOver =
                before.thenCompose(turn -> uploaded).thenApply(done -> commit(write, done, flush));
        before.whenComplete((turn, failure) -> {
            if (failure != null) {
                uploaded.thenAccept(done -> done.uploads().forEach(write.session.uploads()::discard));
            }
        });
        submitted = handedOver;
        handedOver
                .thenCompose(committing -> committing)
                .whenComplete((done, failure) -> retire(write, services.env.nanoTime() - sealedAtNanos, failure));
    }

    private CompletableFuture<Void> commit(PendingWrite write, PendingWrite.Uploaded uploaded, boolean flush) {
        FileChange change = uploaded.change();
        return services.commits
                .commit(write.session, committed.id(), change, uploaded.uploads(), write.mtime(), flush)
                .whenComplete((result, failure) -> services.staging.onCommit(change.stripes()))
                .thenCompose(result -> {
                    // In one step with the new size, so that no read finds the bytes in neither place.
                    synchronized (this) {
                        committed.onOwnChange(change, result.attributes());
                        pending.remove(write);
                    }
                    return services.rewriter.relieve(committed, result.crowdedBlocks());
                });
    }

    private void retire(PendingWrite write, long tookNanos, @Nullable Throwable failure) {
        if (failure != null) {
            boolean full = isForWantOfRoom(failure);
            if (full) {
                services.admission().onFull();
            }
            synchronized (this) {
                write.refused = full && write.awaited;
                if (!write.refused) {
                    LOG.error(
                            "lost {} bytes written to {}: {}",
                            write.writtenBytes(),
                            committed.id(),
                            Futures.cause(failure).getMessage());
                    onLoss.run();
                    losses++;
                    lastLoss = full ? Errno.ENOSPC : Errno.EIO;
                }
                pending.remove(write);
                if (filling == null && (pending.isEmpty() || submitted.isCompletedExceptionally())) {
                    submitted = completedFuture(null);
                }
                committed.distrustKernel();
            }
        }
        services.writeBudget.release(write.memoryBytes(), tookNanos);
        write.ended.complete(null);
    }

    /** Completes when every write so far is committed or lost. */
    CompletableFuture<Void> flush() {
        List<CompletableFuture<Void>> all;
        List<Runnable> coding;
        synchronized (this) {
            all = pending.stream().map(write -> write.ended).toList();
            coding = sealForCaller(true);
        }
        coding.forEach(Runnable::run);
        return Futures.ended(Futures.all(all));
    }

    /**
     * Completes when every write so far is lost, or ahead of the caller's next command and ready to share its commit.
     */
    CompletableFuture<Void> handOver() {
        CompletableFuture<?> last;
        List<Runnable> coding;
        synchronized (this) {
            coding = sealForCaller(false);
            last = submitted;
        }
        coding.forEach(Runnable::run);
        return Futures.ended(last);
    }

    synchronized boolean isIdle() {
        return pending.isEmpty();
    }

    synchronized boolean hasAppends() {
        return pending.stream().anyMatch(write -> write.append);
    }

    synchronized Overlay overlay(long block, Range range) {
        List<Patch> patches = new ArrayList<>();
        pending.forEach(write -> patches.addAll(write.patches(block, range)));
        return new Overlay(patches, end());
    }

    /** The file's attributes as this mount's programs should see them. */
    synchronized Attributes attributes() {
        if (pending.isEmpty()) {
            return committed.attributes();
        }
        long bytes = pending.stream().mapToLong(PendingWrite::writtenBytes).sum();
        return committed
                .attributes()
                .withPendingWrites(end(), bytes, pending.getLast().mtime());
    }

    private long end() {
        return pending.stream().mapToLong(PendingWrite::end).max().orElse(0);
    }
}
