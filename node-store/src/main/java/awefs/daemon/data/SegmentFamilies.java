package awefs.daemon.data;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.NavigableSet;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.stream.Collectors;
import org.rocksdb.ColumnFamilyDescriptor;
import org.rocksdb.ColumnFamilyHandle;
import org.rocksdb.LiveFileMetaData;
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

    private record Family(ColumnFamilyHandle handle, NavigableSet<Long> segments) {}

    private final Database db;
    private final int size;
    private final NavigableMap<Long, Family> byFirstSegment = new ConcurrentSkipListMap<>();

    SegmentFamilies(Database db, int size) throws RocksDBException {
        this.db = db;
        this.size = size;
        List<LiveFileMetaData> files = db.rocks.getLiveFilesMetaData();
        Map<String, List<LiveFileMetaData>> byName =
                files.stream().collect(Collectors.groupingBy(file -> new String(file.columnFamilyName(), UTF_8)));
        for (ColumnFamilyHandle handle : db.bulk) {
            String name = new String(handle.getName(), UTF_8);
            Family family = new Family(handle, new TreeSet<>());
            byName.getOrDefault(name, List.of())
                    .forEach(file -> family.segments()
                            .add(ByteBuffer.wrap(file.smallestKey()).getLong()));
            if (name.equals(Database.BULK)) {
                byFirstSegment.put(0L, family);
            } else if (family.segments().isEmpty()) {
                // Its creation may have seemed to fail, and then the family before it took the segments of its range.
                db.rocks.dropColumnFamily(handle);
            } else {
                byFirstSegment.put(Long.parseLong(name.substring(Database.BULK.length())), family);
            }
        }
    }

    ColumnFamilyHandle holding(long segment) {
        return entryFor(segment).getValue().handle();
    }

    /** Finds the place of a new segment, whose number must be above those of all others. */
    ColumnFamilyHandle add(long segment) throws RocksDBException {
        if (entryFor(segment).getValue().segments().size() >= size) {
            byte[] name = (Database.BULK + segment).getBytes(UTF_8);
            ColumnFamilyHandle handle = db.rocks.createColumnFamily(new ColumnFamilyDescriptor(name, db.bulkOptions));
            byFirstSegment.put(segment, new Family(db.own(handle), new TreeSet<>()));
        }
        Family family = entryFor(segment).getValue();
        family.segments().add(segment);
        return family.handle();
    }

    /** Notes that a segment has gone. A dropped family's handle stays open, since a reader may still be using it. */
    void remove(long segment) throws RocksDBException {
        Map.Entry<Long, Family> entry = entryFor(segment);
        NavigableSet<Long> left = entry.getValue().segments();
        left.remove(segment);
        if (left.isEmpty() && entry.getKey() != 0 && entry.getKey() < byFirstSegment.lastKey()) {
            db.rocks.dropColumnFamily(entry.getValue().handle());
            byFirstSegment.remove(entry.getKey());
        }
    }

    List<Long> segments() {
        List<Long> all = new ArrayList<>();
        byFirstSegment.values().forEach(family -> all.addAll(family.segments()));
        return all;
    }

    private Map.Entry<Long, Family> entryFor(long segment) {
        return requireNonNull(byFirstSegment.floorEntry(segment));
    }
}
