package awefs.datanode;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;

/**
 * The segments that are worth copying: small ones, to keep the number of files down, and partly dead ones, to give
 * space back. It holds a bounded number, and says when the store must be searched for others.
 */
final class MergeQueue {
    /** A merged segment is no larger, so that a node that is full still has room to copy one. */
    private static final long TARGET_BYTES = 64 << 20;

    /** A copy of up to this size is short enough not to wait for an idle node. */
    private static final long SHORT_COPY_BYTES = 16 << 20;

    private static final int MAX_SOURCES = 512;
    private static final int MAX_QUEUED = 8192;

    /** With so many small segments, merging no longer waits for the node to be idle. */
    private static final int BACKLOG = MAX_QUEUED / 2;

    /** How much room the disk has. */
    enum Space {
        /** Any dead bytes are worth a copy. */
        TIGHT,

        /** Too little for a copy that frees nothing. */
        SHORT,
        AMPLE
    }

    private record Size(long writtenBytes, long liveBytes) {
        double deadShare() {
            return 1 - (double) liveBytes / writtenBytes;
        }

        /** A long copy that frees next to nothing waits for an idle node. */
        boolean isUrgent() {
            return liveBytes <= SHORT_COPY_BYTES || deadShare() >= 1.0 / 16;
        }
    }

    private final NavigableMap<Long, Size> small = new TreeMap<>();
    private final NavigableMap<Long, Size> wasteful = new TreeMap<>();

    private Space space = Space.SHORT;
    private boolean incomplete = true;

    synchronized void adaptTo(Space now) {
        if (now != space) {
            space = now;
            small.clear();
            wasteful.clear();
            incomplete = true;
        }
    }

    /** Takes the present state of a segment. */
    synchronized void record(long segment, SegmentRow row) {
        small.remove(segment);
        wasteful.remove(segment);
        if (row.live().isEmpty()) {
            return;
        }
        if (row.isSparse() || (space == Space.TIGHT && row.hasDeadBytes())) {
            add(wasteful, segment, row);
        } else if (space == Space.AMPLE && row.writtenBytes() < TARGET_BYTES / 2) {
            add(small, segment, row);
        }
    }

    private void add(Map<Long, Size> queue, long segment, SegmentRow row) {
        if (queue.size() < MAX_QUEUED) {
            queue.put(segment, new Size(row.writtenBytes(), row.liveBytes()));
        } else {
            incomplete = true;
        }
    }

    /** Has the next search find the segments that were taken, and could not be copied now. */
    synchronized void searchAgain() {
        incomplete = true;
    }

    /** Whether segments may have been left out since this last said so, and there is room for them now. */
    synchronized boolean takeSearchDue() {
        boolean due = incomplete && small.size() < BACKLOG && wasteful.size() < BACKLOG;
        incomplete &= !due;
        return due;
    }

    /** The segments to copy into one next, or none. Small ones wait until they fill one, so each is copied once. */
    synchronized List<Long> take(long roomBytes, boolean idle) {
        Optional<Long> worst = wasteful.entrySet().stream()
                .filter(segment -> segment.getValue().liveBytes() <= roomBytes
                        && (idle || segment.getValue().isUrgent()))
                .max(Comparator.comparingDouble(segment -> segment.getValue().deadShare()))
                .map(Map.Entry::getKey);
        if (worst.isPresent()) {
            wasteful.remove(worst.get());
            return List.of(worst.get());
        }
        if (!idle && small.size() < BACKLOG) {
            return List.of();
        }
        List<Long> sources = new ArrayList<>();
        long bytes = 0;
        for (Map.Entry<Long, Size> segment : small.entrySet()) {
            bytes += segment.getValue().liveBytes();
            if (bytes > TARGET_BYTES || sources.size() == MAX_SOURCES) {
                sources.forEach(small::remove);
                return sources;
            }
            sources.add(segment.getKey());
        }
        return List.of();
    }
}
