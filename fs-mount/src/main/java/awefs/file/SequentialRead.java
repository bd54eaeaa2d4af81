package awefs.file;

import awefs.coding.Range;
import awefs.file.ReadAhead.Piece;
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

    /** The window holds what the reader gets through in this time, so that it cannot choke a slow link. */
    private static final long LEAD_NANOS = Duration.ofMillis(500).toNanos();

    private static final long IDLE_NANOS = Duration.ofSeconds(2).toNanos();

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
    private long usedAtNanos;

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
            pieces.add(new Piece(to - from, segment.bytes().thenApply(bytes -> slice(bytes, from, to))));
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
        long pace = (long) ((double) runBytes * LEAD_NANOS / Math.max(1, usedAtNanos - runStartNanos));
        long window = Math.min(Math.min(MAX_WINDOW_BYTES, 4 * runBytes), Math.max(2 * MIN_SEGMENT_BYTES, pace));
        long next = segments.isEmpty()
                ? position
                : Math.max(position, segments.getLast().end());
        while (next < Math.min(sizeBytes, position + window)) {
            int restOfBlock = services.geometry.blockBytes() - services.geometry.offsetInBlock(next);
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

    boolean isIdle() {
        return services.env.nanoTime() - usedAtNanos > IDLE_NANOS;
    }

    void clear() {
        segments.forEach(this::release);
        segments.clear();
    }

    private void release(Segment segment) {
        segment.bytes().whenComplete((bytes, failure) -> services.readAheadBudget.release(segment.length()));
    }

    private static ByteBuffer slice(byte[] bytes, int from, int to) {
        int start = Math.min(from, bytes.length);
        return ByteBuffer.wrap(bytes, start, Math.min(to, bytes.length) - start);
    }
}
