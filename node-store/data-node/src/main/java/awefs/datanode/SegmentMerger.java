package awefs.datanode;

import awefs.coding.Range;
import awefs.directory.FragmentKey;
import java.io.IOException;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.BooleanSupplier;
import org.rocksdb.RocksDBException;

/**
 * Copies what lives in the segments of the {@link MergeQueue} to new ones, which frees the old. Writes and frees go on
 * meanwhile, and wait only for the step that switches the index over. One thread at a time may use it.
 */
final class SegmentMerger {
    private static final long NOT_SEARCHING = -1;

    private final FragmentIndex index;
    private final Segments segments;
    private final MergeQueue queue;
    private final BooleanSupplier mustStop;
    private long lastSegment;
    private long searchedUpTo = NOT_SEARCHING;

    /** {@code mustStop} is asked before each fragment is copied. */
    SegmentMerger(FragmentIndex index, Segments segments, MergeQueue queue, BooleanSupplier mustStop)
            throws RocksDBException, IOException {
        this.index = index;
        this.segments = segments;
        this.queue = queue;
        this.mustStop = mustStop;
        this.lastSegment = Math.max(SegmentFamilies.FIRST_MERGED, index.highestSegmentBelow(Long.MAX_VALUE));
        segments.discardMergeDraft();
    }

    /** Does a bounded piece of work, and returns whether to go on at once. */
    boolean step(long roomBytes, boolean idle) throws RocksDBException, IOException {
        if (searchedUpTo == NOT_SEARCHING && queue.takeSearchDue()) {
            searchedUpTo = 0;
        }
        boolean searching = searchedUpTo != NOT_SEARCHING;
        if (searching) {
            searchedUpTo = index.review(searchedUpTo).orElse(NOT_SEARCHING);
        }
        List<Long> sources = queue.take(roomBytes, idle);
        if (!sources.isEmpty() && !merge(sources)) {
            queue.searchAgain();
            return false;
        }
        return searching || !sources.isEmpty();
    }

    /**
     * A segment that cannot be read whole stays as it is, since the fault may pass.
     *
     * @return false if it had to stop, which changes nothing
     */
    boolean merge(List<Long> sources) throws RocksDBException, IOException {
        SortedMap<FragmentKey, IndexRow> wanted = new TreeMap<>();
        for (long source : sources) {
            wanted.putAll(index.fragmentsIn(source));
        }
        SortedMap<FragmentKey, IndexRow> copied = new TreeMap<>();
        Set<Long> unreadable = new HashSet<>();
        try (Segments.Draft draft = segments.draft(++lastSegment)) {
            for (Map.Entry<FragmentKey, IndexRow> fragment : wanted.entrySet()) {
                if (mustStop.getAsBoolean()) {
                    return false;
                }
                long source = fragment.getValue().segment();
                byte[] bytes = unreadable.contains(source)
                        ? null
                        : index.read(fragment.getValue(), fragment.getKey(), List.of(Range.ALL));
                if (bytes == null) {
                    unreadable.add(source);
                } else {
                    draft.add(fragment.getKey(), bytes);
                    copied.put(fragment.getKey(), fragment.getValue());
                }
            }
            copied.values().removeIf(row -> unreadable.contains(row.segment()));
            if (!copied.isEmpty()) {
                draft.finish();
                index.adopt(draft, copied);
            }
        }
        return true;
    }
}
