package awefs.datanode;

import awefs.coding.Range;
import awefs.directory.FragmentKey;
import awefs.register.DataNode;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.WriteBatch;
import org.rocksdb.WriteOptions;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Finds fragments, and changes which there are. Any thread may read, and changes take turns.
 *
 * <p>A segment is durable before the index points into it, and is dropped only after the index has durably let go of
 * it. A crash in between leaves a segment that nothing points into, which {@link #review} drops after the next start.
 */
final class FragmentIndex {
    private static final Logger LOG = LoggerFactory.getLogger(FragmentIndex.class);

    /** Smaller fragments live in the index itself, where a group of them costs one sync of the log. */
    private static final int MIN_SEGMENT_FRAGMENT_BYTES = 128 << 10;

    private static final byte[] TOTALS = {'t'};

    private final Database db;
    private final Segments segments;
    private final WriteOptions synced;
    private final MergeQueue merges;

    private long lastSegment;
    private boolean inDoubt;
    private long deadInlineBytes;
    private volatile long storedBytes;
    private long inlineBytes;

    FragmentIndex(Database db, Segments segments, MergeQueue merges) throws RocksDBException {
        this.merges = merges;
        this.db = db;
        this.segments = segments;
        this.synced = db.own(new WriteOptions()).setSync(true);
        byte[] totals = db.rocks.get(db.index, TOTALS);
        if (totals != null) {
            ByteBuffer buffer = ByteBuffer.wrap(totals);
            storedBytes = buffer.getLong();
            inlineBytes = buffer.getLong();
            lastSegment = buffer.getLong();
        }
        lastSegment = Math.max(lastSegment, highestSegmentBelow(SegmentFamilies.FIRST_MERGED));
        deadInlineBytes = estimateDeadInlineBytes();
    }

    /** What was freed before the last stop, and is still waiting for a compaction. */
    private long estimateDeadInlineBytes() throws RocksDBException {
        boolean unmerged = db.tableFiles(db.index) > db.tableFiles(db.index, db.rocks.numberLevels(db.index) - 1);
        return unmerged
                ? Math.max(0, db.rocks.getLongProperty(db.index, "rocksdb.live-sst-files-size") - inlineBytes)
                : 0;
    }

    /** A crash can leave a segment with no row, and a damaged log a row with no segment. Neither number is free. */
    long highestSegmentBelow(long limit) throws RocksDBException {
        long highest = segments.families.highestBelow(limit);
        try (RocksIterator rows = db.rocks.newIterator(db.index)) {
            rows.seekForPrev(SegmentRow.key(limit - 1));
            rows.status();
            return rows.isValid()
                    ? Math.max(highest, SegmentRow.segmentOf(rows.key()).orElse(0))
                    : highest;
        }
    }

    /**
     * Goes through the next few segments. Drops those that nothing points into, and offers the rest for merging.
     *
     * @return the last of them, or nothing at the end
     */
    synchronized OptionalLong review(long after) throws RocksDBException {
        List<Long> page = segments.families.segmentsAfter(after);
        List<Long> unused = new ArrayList<>();
        for (long segment : page) {
            SegmentRow row = segmentRow(segment);
            if (row != null) {
                merges.record(segment, row);
            } else if (!inDoubt) {
                unused.add(segment);
            }
        }
        segments.drop(unused);
        return page.stream().mapToLong(Long::longValue).max();
    }

    long storedBytes() {
        return storedBytes;
    }

    Optional<byte[]> read(FragmentKey key, List<Range> ranges) throws RocksDBException {
        IndexRow row = row(key);
        while (row != null) {
            byte[] bytes = read(row, key, ranges);
            if (bytes != null) {
                return Optional.of(bytes);
            }
            // Its segment went while we read. The fragment was freed, or now lies in another.
            IndexRow now = row(key);
            row = now != null && now.segment() != row.segment() ? now : null;
        }
        return Optional.empty();
    }

    /** Null if the segment has gone, or is damaged there. */
    byte @Nullable [] read(IndexRow row, FragmentKey key, List<Range> ranges) throws RocksDBException {
        List<Range> parts =
                ranges.stream().map(new Range(0, row.length())::intersect).toList();
        byte[] bytes = new byte[parts.stream().mapToInt(Range::length).sum()];
        int offset = 0;
        for (Range part : parts) {
            if (row.isInline() && !part.isEmpty()) {
                System.arraycopy(row.row(), IndexRow.HEAD_BYTES + part.start(), bytes, offset, part.length());
            } else if (!readSegment(row, key, part, bytes, offset)) {
                return null;
            }
            offset += part.length();
        }
        return bytes;
    }

    /** Damage to a segment costs only the fragment, which can be written again. Damage to the index costs the store. */
    private boolean readSegment(IndexRow row, FragmentKey key, Range part, byte[] target, int offset) {
        try {
            return segments.read(row, key, part, target, offset);
        } catch (RocksDBException e) {
            LOG.warn("cannot read a fragment of stripe {}: {}", key.stripe(), e.getMessage());
            return false;
        }
    }

    List<DataNode.Listed> list(FragmentKey after, int limit) throws RocksDBException {
        List<DataNode.Listed> page = new ArrayList<>();
        try (RocksIterator rows = db.rocks.newIterator(db.index)) {
            byte[] head = new byte[IndexRow.HEAD_BYTES];
            for (rows.seek(IndexRow.key(after)); rows.isValid() && page.size() < limit; rows.next()) {
                FragmentKey key = IndexRow.fragmentOf(rows.key());
                if (key == null || key.space() != after.space()) {
                    break;
                } else if (!key.equals(after)) {
                    rows.value(head);
                    page.add(new DataNode.Listed(key, new IndexRow(head).length()));
                }
            }
            rows.status();
        }
        return page;
    }

    /** Stores the fragments that have a value and frees those that have none. Returns when all of it is on disk. */
    synchronized void changeDurably(SortedMap<FragmentKey, Optional<byte[]>> changes)
            throws RocksDBException, IOException {
        long stored = storedBytes;
        long inline = inlineBytes;
        Map<Long, SegmentRow> touched = new HashMap<>();
        SortedMap<FragmentKey, byte[]> large = new TreeMap<>();
        long segment = ++lastSegment;
        try (WriteBatch batch = new WriteBatch()) {
            for (Map.Entry<FragmentKey, Optional<byte[]>> change : changes.entrySet()) {
                FragmentKey key = change.getKey();
                IndexRow old = row(key);
                if (old != null) {
                    batch.delete(db.index, IndexRow.key(key));
                    stored -= old.length();
                    inline -= release(key, old, touched);
                }
                byte[] bytes = change.getValue().orElse(null);
                if (bytes != null && bytes.length < MIN_SEGMENT_FRAGMENT_BYTES) {
                    batch.put(
                            db.index, IndexRow.key(key), IndexRow.inline(bytes).row());
                    inline += bytes.length;
                } else if (bytes != null) {
                    batch.put(
                            db.index,
                            IndexRow.key(key),
                            IndexRow.inSegment(segment, bytes.length).row());
                    large.put(key, bytes);
                }
                stored += bytes == null ? 0 : bytes.length;
            }
            if (!large.isEmpty()) {
                segments.writeDurably(segment, large);
                touched.put(segment, SegmentRow.of(large));
            }
            batch.put(
                    db.index,
                    TOTALS,
                    ByteBuffer.allocate(3 * Long.BYTES)
                            .putLong(stored)
                            .putLong(inline)
                            .putLong(segment)
                            .array());
            commit(batch, touched);
        }
        storedBytes = stored;
        inlineBytes = inline;
    }

    /** Takes a fragment out of its segment's row, and returns how many inline bytes go with it. */
    private int release(FragmentKey key, IndexRow old, Map<Long, SegmentRow> touched) throws RocksDBException {
        if (old.isInline()) {
            deadInlineBytes += old.length();
            return old.length();
        }
        SegmentRow row = touched.containsKey(old.segment()) ? touched.get(old.segment()) : segmentRow(old.segment());
        if (row != null) {
            row.live().remove(key);
            touched.put(old.segment(), row);
        }
        return 0;
    }

    private void commit(WriteBatch batch, Map<Long, SegmentRow> touched) throws RocksDBException {
        List<Long> empty = new ArrayList<>();
        for (Map.Entry<Long, SegmentRow> segment : touched.entrySet()) {
            if (segment.getValue().live().isEmpty()) {
                batch.delete(db.index, SegmentRow.key(segment.getKey()));
                empty.add(segment.getKey());
            } else {
                batch.put(
                        db.index,
                        SegmentRow.key(segment.getKey()),
                        segment.getValue().encode());
            }
        }
        // A write that fails may still be in the log, and come back at the next start.
        boolean doubtedBefore = inDoubt;
        inDoubt = true;
        db.rocks.write(synced, batch);
        inDoubt = doubtedBefore;
        touched.forEach(merges::record);
        segments.drop(empty);
    }

    /** What lives in a segment now. */
    Map<FragmentKey, IndexRow> fragmentsIn(long segment) throws RocksDBException {
        Map<FragmentKey, IndexRow> fragments = new HashMap<>();
        SegmentRow row = segmentRow(segment);
        if (row != null) {
            row.live().forEach((key, length) -> fragments.put(key, IndexRow.inSegment(segment, length)));
        }
        return fragments;
    }

    /**
     * Points fragments at their copies in a finished draft. One that was freed or written again since it was copied is
     * no longer in the same segment, and its copy is dead from the start.
     *
     * @param copied where each was copied from
     */
    synchronized void adopt(Segments.Draft draft, SortedMap<FragmentKey, IndexRow> copied) throws RocksDBException {
        SegmentRow merged = new SegmentRow(draft.writtenBytes(), new TreeMap<>());
        Map<Long, SegmentRow> touched = new HashMap<>(Map.of(draft.segment, merged));
        try (WriteBatch batch = new WriteBatch()) {
            for (Map.Entry<FragmentKey, IndexRow> copy : copied.entrySet()) {
                FragmentKey key = copy.getKey();
                IndexRow now = row(key);
                if (now != null && now.segment() == copy.getValue().segment()) {
                    release(key, now, touched);
                    merged.live().put(key, now.length());
                    batch.put(
                            db.index,
                            IndexRow.key(key),
                            IndexRow.inSegment(draft.segment, now.length()).row());
                }
            }
            if (!merged.live().isEmpty()) {
                draft.ingest();
                commit(batch, touched);
            }
        }
    }

    /** The bytes of small fragments freed since this last gave any, or 0 while they are not worth a compaction. */
    synchronized long takeDeadInlineBytes(boolean tight) {
        long due = deadInlineBytes > Math.max(256 << 10, tight ? 0 : inlineBytes / 4) ? deadInlineBytes : 0;
        deadInlineBytes -= due;
        return due;
    }

    private @Nullable IndexRow row(FragmentKey key) throws RocksDBException {
        byte[] row = db.rocks.get(db.index, IndexRow.key(key));
        return row == null ? null : new IndexRow(row);
    }

    private @Nullable SegmentRow segmentRow(long segment) throws RocksDBException {
        byte[] row = db.rocks.get(db.index, SegmentRow.key(segment));
        return row == null ? null : SegmentRow.decode(row);
    }
}
