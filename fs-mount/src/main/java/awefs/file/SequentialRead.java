package awefs.file;

import awefs.async.Futures;
import awefs.coding.Range;
import awefs.file.ReadAhead.Piece;
import awefs.link.Flow;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;

/** Reads that follow each other, and what is fetched ahead of them. The window grows with the length of the run. */
final class SequentialRead {
    private static final int MAX_WINDOW_BYTES = 24 << 20;
    private static final int MIN_SEGMENT_BYTES = 256 << 10;

    /**
     * The kernel sends a run of reads side by side, so they may arrive this far out of order. It keeps two windows in
     * flight, each of 2 MiB for a program that declares that it reads in sequence, as {@code cp} and {@code cat} do.
     */
    private static final int SLACK_BYTES = 6 << 20;

    /**
     * The window holds what the reader gets through in this time and a few round trips, so that little is fetched in
     * vain.
     */
    private static final long LEAD_NANOS = Duration.ofMillis(500).toNanos();

    private static final int LEAD_ROUND_TRIPS = 4;

    /** A run of this length fetches whole blocks, if the link carries one within {@link #BLOCK_SECONDS}. */
    private static final int LONG_RUN_BYTES = 1 << 20;

    private static final int BLOCK_SECONDS = 8;

    private record Segment(long start, int length, CompletableFuture<byte[]> bytes, AtomicInteger unreadBytes) {
        long end() {
            return start + length;
        }
    }

    /** Nothing that it has fetched is older than this version of the content. */
    final long version;

    private final FileServices services;
    private final CommittedFile file;
    private final Deque<Segment> segments = new ArrayDeque<>();
    private long position;
    private long runBytes;
    private long runStartNanos;
    private volatile long usedAtNanos;
    private final AtomicInteger awaitedPieces = new AtomicInteger();

    SequentialRead(FileServices services, CommittedFile file, long version, long start) {
        this.services = services;
        this.file = file;
        this.version = version;
        this.position = start;
    }

    boolean isContinuedBy(long offset, int length) {
        return Math.abs(offset - position) <= Math.min(SLACK_BYTES, Math.max(runBytes, 4L * length));
    }

    List<Piece> read(long offset, int length) {
        usedAtNanos = services.env.nanoTime();
        List<Piece> pieces = new ArrayList<>();
        for (long next = offset; next < offset + length; ) {
            Segment segment = covering(next, offset + length);
            int from = (int) (next - segment.start());
            int to = (int) (Math.min(segment.end(), offset + length) - segment.start());
            awaitedPieces.incrementAndGet();
            pieces.add(new Piece(
                    to - from,
                    segment.bytes()
                            .whenComplete((bytes, failure) -> {
                                usedAtNanos = services.env.nanoTime();
                                awaitedPieces.decrementAndGet();
                            })
                            .thenApply(bytes -> slice(bytes, from, to))));
            segment.unreadBytes().addAndGet(from - to);
            next = segment.start() + to;
        }
        boolean advances = offset + length > position;
        position = Math.max(position, offset + length);
        while (!segments.isEmpty() && isSpent(segments.peek())) {
            release(segments.remove());
        }
        if (advances && runBytes > 0) {
            fillWindow(file.attributes().sizeBytes());
        }
        runStartNanos = runBytes == 0 ? usedAtNanos : runStartNanos;
        runBytes += length;
        return pieces;
    }

    private boolean isSpent(Segment segment) {
        return segment.end() <= position
                && (segment.unreadBytes().get() <= 0 || segment.end() < position - SLACK_BYTES);
    }

    /** The segment that holds {@code offset}, or else a fetch of just what is asked. */
    private Segment covering(long offset, long end) {
        for (Segment segment : segments) {
            if (segment.start() <= offset
                    && offset < segment.end()
                    && !segment.bytes().isCompletedExceptionally()) {
                return segment;
            }
        }
        return fetch(offset, (int) (end - offset));
    }

    private void fillWindow(long sizeBytes) {
        Flow link = services.stripes.link().downloads();
        int blockBytes = services.geometry.blockBytes();
        long leadNanos = LEAD_NANOS + LEAD_ROUND_TRIPS * link.latency().toNanos();
        long pace = (long) ((double) runBytes * (double) leadNanos / Math.max(1, usedAtNanos - runStartNanos));
        long window = Math.min(Math.min(MAX_WINDOW_BYTES, 4 * runBytes), Math.max(2 * MIN_SEGMENT_BYTES, pace));
        // A whole block needs no hash lists, and no more bytes if a node fails. The next one is on its way while the
        // reader waits.
        if (runBytes >= LONG_RUN_BYTES && link.bytesPerSecond() * BLOCK_SECONDS >= blockBytes) {
            window = Math.max(window, blockBytes);
        }
        long next = segments.isEmpty()
                ? position
                : Math.max(position, segments.getLast().end());
        while (next < Math.min(sizeBytes, position + window)) {
            int restOfBlock = blockBytes - services.geometry.offsetInBlock(next);
            int length = (int) Math.min(Math.min(restOfBlock, sizeBytes - next), Math.max(MIN_SEGMENT_BYTES, window));
            if (runBytes >= MIN_SEGMENT_BYTES / 2 && file.isPatched(services.geometry.blockAt(next))) {
                // Each segment would fetch a cell of every stripe, and the next one the same cells again.
                length = (int) Math.min(restOfBlock, sizeBytes - next);
            }
            if (!services.readAheadBudget.tryAcquire(length)) {
                return;
            }
            segments.add(fetch(next, length));
            next += length;
        }
    }

    private Segment fetch(long offset, int length) {
        Range range = Range.sized(services.geometry.offsetInBlock(offset), length);
        return new Segment(
                offset, length, file.read(services.geometry.blockAt(offset), range), new AtomicInteger(length));
    }

    /** A run whose reader waits for the link is in use, however long that takes. */
    boolean isIdleFor(Duration time) {
        return awaitedPieces.get() == 0 && services.env.nanoTime() - usedAtNanos >= time.toNanos();
    }

    boolean holdsNothing() {
        return segments.isEmpty();
    }

    void clear() {
        segments.forEach(this::release);
        segments.clear();
    }

    /** A fetch that no read has asked for is called off. */
    private void release(Segment segment) {
        if (segment.unreadBytes().get() == segment.length()) {
            Futures.cancel(segment.bytes());
        }
        segment.bytes().whenComplete((bytes, failure) -> services.readAheadBudget.release(segment.length()));
    }

    private static ByteBuffer slice(byte[] bytes, int from, int to) {
        int start = Math.min(from, bytes.length);
        return ByteBuffer.wrap(bytes, start, Math.min(to, bytes.length) - start);
    }
}
