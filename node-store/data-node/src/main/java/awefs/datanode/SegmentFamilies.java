package awefs.datanode;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.stream.Stream;
import org.rocksdb.ColumnFamilyDescriptor;
import org.rocksdb.ColumnFamilyHandle;
import org.rocksdb.RocksDBException;

/**
 * Spreads {@link Segments} over column families. RocksDB copies a family's whole list of files whenever one comes or
 * goes, so with a single family every write would slow down as the node fills.
 *
 * <p>A family is named after the first segment that it may hold, and reaches to the start of the next. Any thread may
 * look one up; one thread at a time may change them.
 */
final class SegmentFamilies {
    static final int STANDARD_SIZE = 512;

    /** Merged segments are numbered from here. They last, so in families of their own they keep few families alive. */
    static final long FIRST_MERGED = 1L << 62;

    private final Database db;
    private final int size;
    private final NavigableMap<Long, ColumnFamilyHandle> byFirstSegment = new ConcurrentSkipListMap<>();

    SegmentFamilies(Database db, int size) throws RocksDBException {
        this.db = db;
        this.size = size;
        for (ColumnFamilyHandle family : db.bulk) {
            String name = new String(family.getName(), UTF_8);
            if (name.equals(Database.BULK)) {
                byFirstSegment.put(0L, family);
            } else if (db.tableFiles(family) == 0) {
                // Its creation may have seemed to fail, and then the family before it took the segments of its range.
                db.rocks.dropColumnFamily(family);
            } else {
                byFirstSegment.put(Long.parseLong(name.substring(Database.BULK.length())), family);
            }
        }
    }

    ColumnFamilyHandle holding(long segment) {
        return entryFor(segment).getValue();
    }

    /** Finds the place of a new segment, whose number must be above those of all others of its kind. */
    ColumnFamilyHandle add(long segment) throws RocksDBException {
        if (!isSameKind(entryFor(segment).getKey(), segment) || db.tableFiles(holding(segment)) >= size) {
            byte[] name = (Database.BULK + segment).getBytes(UTF_8);
            byFirstSegment.put(
                    segment, db.own(db.rocks.createColumnFamily(new ColumnFamilyDescriptor(name, db.bulkOptions))));
        }
        return holding(segment);
    }

    /** Notes that a segment has gone. A dropped family's handle stays open, since a reader may still be using it. */
    void remove(long segment) throws RocksDBException {
        long first = entryFor(segment).getKey();
        Long next = byFirstSegment.higherKey(first);
        if (first != 0 && next != null && isSameKind(first, next) && db.tableFiles(holding(segment)) == 0) {
            db.rocks.dropColumnFamily(holding(segment));
            byFirstSegment.remove(first);
        }
    }

    /** The next segments after {@code after}, in order: a family's worth at most, and none only at the end. */
    List<Long> segmentsAfter(long after) {
        for (ColumnFamilyHandle family :
                byFirstSegment.tailMap(entryFor(after).getKey()).values()) {
            List<Long> found = segmentsIn(family)
                    .filter(segment -> segment > after)
                    .sorted()
                    .toList();
            if (!found.isEmpty()) {
                return found;
            }
        }
        return List.of();
    }

    /** The highest number below {@code limit} that a segment has or a family starts at. */
    long highestBelow(long limit) {
        Map.Entry<Long, ColumnFamilyHandle> last = entryFor(limit - 1);
        return segmentsIn(last.getValue()).reduce(last.getKey(), Math::max);
    }

    private Stream<Long> segmentsIn(ColumnFamilyHandle family) {
        return db.rocks.getColumnFamilyMetaData(family).levels().stream()
                .flatMap(level -> level.files().stream())
                .map(file -> ByteBuffer.wrap(file.smallestKey()).getLong());
    }

    private static boolean isSameKind(long one, long other) {
        return (one < FIRST_MERGED) == (other < FIRST_MERGED);
    }

    private Map.Entry<Long, ColumnFamilyHandle> entryFor(long segment) {
        return requireNonNull(byFirstSegment.floorEntry(segment));
    }
}
