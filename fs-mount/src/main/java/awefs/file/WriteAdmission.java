package awefs.file;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.connections.Connections;
import awefs.client.session.Session;
import awefs.env.Environment;
import awefs.model.fs.InodeId;
import awefs.register.NoSpaceException;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/**
 * Decides whether a write may return before it is stored. Shells ignore errors from {@code close}, so a mount buffers
 * only a part of what the nodes have lately had room for. Any other write waits, and can fail by itself.
 */
public final class WriteAdmission {
    /** Other mounts write too, and small stripes take more room than their length says. */
    private static final int SHARE = 4;

    private static final long MARGIN_BYTES = 1 << 20;

    /** What the nodes said holds until writers elsewhere could have used that room up at this rate. */
    private static final long FILL_BYTES_PER_SECOND = 100 << 20;

    private static final long MIN_TRUST_SECONDS = 1;
    private static final long MAX_TRUST_SECONDS = 60;

    /** A bucket with a quota reports room that it does not have. */
    private static final long WARY_NANOS = Duration.ofMinutes(1).toNanos();

    private final Connections connections;
    private final Environment env;
    private final NodeRoom nodes;
    private final WriteBudget buffers;

    /** What {@code fallocate} has promised to open files, and they have not yet written. */
    private final Map<InodeId, Long> reserved = new HashMap<>();

    private CompletableFuture<Void> asking = completedFuture(null);
    private long reservedBytes;
    private long roomBytes;
    private long writtenBytes;
    private long askedAtNanos;
    private long trustNanos;
    private long waryUntilNanos;

    WriteAdmission(Connections connections, NodeRoom nodes, WriteBudget buffers) {
        this.connections = connections;
        this.env = connections.env();
        this.nodes = nodes;
        this.buffers = buffers;
        this.askedAtNanos = env.nanoTime();
        this.waryUntilNanos = askedAtNanos;
    }

    /** Returns whether the write may be buffered. It fails if it would take room that other files were promised. */
    boolean admit(Waiter waiter, Session session, InodeId file, int length) {
        if (!hasCredit(length)) {
            waiter.await(session.uploads().awaitRoom(() -> ask().thenRun(() -> requireUnreserved(file, length))));
        }
        boolean buffered;
        boolean runsLow;
        synchronized (this) {
            buffered = hasCredit(length);
            onWrite(file, length);
            runsLow = buffered && (!hasCredit(writtenBytes) || env.nanoTime() - askedAtNanos > trustNanos / 2);
        }
        if (runsLow) {
            ask();
        }
        return buffered;
    }

    /** Counts a write. The pages of a mapping come here at once, since they cannot be refused. */
    synchronized void onWrite(InodeId file, int length) {
        writtenBytes += length;
        changeReservation(file, -length);
    }

    /** Whether this much is certain to fit, without asking. */
    public synchronized boolean hasCredit(long bytes) {
        long now = env.nanoTime();
        return now - askedAtNanos < trustNanos
                && now - waryUntilNanos >= 0
                && writtenBytes + bytes <= (roomBytes - reservedBytes - MARGIN_BYTES) / SHARE;
    }

    private synchronized void requireUnreserved(InodeId file, int length) {
        long own = reservedFor(file);
        if (own < length && reservedBytes > own && length > roomBytes - writtenBytes - (reservedBytes - own)) {
            throw new NoSpaceException("the room that is left is reserved for other files");
        }
    }

    private CompletableFuture<Void> ask() {
        CompletableFuture<Void> answered = new CompletableFuture<>();
        synchronized (this) {
            if (!asking.isDone()) {
                return asking;
            }
            asking = answered;
        }
        long unstoredBefore = buffers.usedBytes();
        nodes.refresh(connections.coding().redundancy().t()).whenComplete((done, failure) -> {
            long room = nodes.freeBytes() - Math.max(unstoredBefore, buffers.usedBytes());
            synchronized (this) {
                roomBytes = room;
                writtenBytes = 0;
                askedAtNanos = env.nanoTime();
                trustNanos = TimeUnit.SECONDS.toNanos(
                        Math.max(MIN_TRUST_SECONDS, Math.min(MAX_TRUST_SECONDS, room / FILL_BYTES_PER_SECOND)));
            }
            answered.complete(null);
        });
        return answered;
    }

    /** Hears that the nodes have refused a write for want of room. */
    synchronized void onFull() {
        waryUntilNanos = env.nanoTime() + WARY_NANOS;
    }

    /** What the nodes do not know of yet: promises to open files, and buffered writes. */
    public synchronized long claimedBytes() {
        return reservedBytes + buffers.usedBytes();
    }

    public synchronized long reservedFor(InodeId file) {
        return reserved.getOrDefault(file, 0L);
    }

    /** Returns false, and reserves nothing, unless all that is claimed would still be within {@code roomBytes}. */
    public synchronized boolean reserve(InodeId file, long bytes, long roomBytes) {
        boolean fits = bytes <= roomBytes - claimedBytes();
        changeReservation(file, fits ? bytes : 0);
        return fits;
    }

    /** Gives back what is reserved for a file beyond {@code keptBytes}. */
    public synchronized void release(InodeId file, long keptBytes) {
        changeReservation(file, Math.min(0, keptBytes - reservedFor(file)));
    }

    private void changeReservation(InodeId file, long bytes) {
        long before = reservedFor(file);
        long after = Math.max(0, before + bytes);
        reservedBytes += after - before;
        reserved.compute(file, (same, old) -> after == 0 ? null : after);
    }
}
