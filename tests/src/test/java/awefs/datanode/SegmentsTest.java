package awefs.datanode;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Range;
import awefs.directory.FragmentKey;
import awefs.env.SystemEnvironment;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.rocksdb.ColumnFamilyDescriptor;
import org.rocksdb.LRUCache;
import org.rocksdb.RocksDBException;

class SegmentsTest {
    private final LRUCache cache =
            StoreResources.create(new SystemEnvironment()).blockCache();
    private static final int FAMILY_SIZE = 3;
    private static final FragmentKey KEY = FragmentKey.startOf(FragmentKey.FILE_SPACE);

    @TempDir
    Path directory;

    private Segments segmentsOf(Database db) throws RocksDBException {
        return new Segments(db, new SegmentFamilies(db, FAMILY_SIZE), directory);
    }

    private static List<Long> listed(Segments segments) {
        List<Long> all = new ArrayList<>();
        for (List<Long> page = segments.families.segmentsAfter(0);
                !page.isEmpty();
                page = segments.families.segmentsAfter(all.get(all.size() - 1))) {
            all.addAll(page);
        }
        return all;
    }

    private static void write(Segments segments, long number) throws RocksDBException, IOException {
        byte[] content = ByteBuffer.allocate(Long.BYTES).putLong(number).array();
        segments.writeDurably(number, new TreeMap<>(Map.of(KEY, content)));
    }

    private static boolean holds(Segments segments, long number) throws RocksDBException {
        byte[] bytes = new byte[Long.BYTES];
        return segments.read(IndexRow.inSegment(number, Long.BYTES), KEY, new Range(0, Long.BYTES), bytes, 0)
                && ByteBuffer.wrap(bytes).getLong() == number;
    }

    @Test
    void segmentsAreFoundInWhicheverFamilyAcrossDropsAndRestarts() throws RocksDBException, IOException {
        Random random = new Random(1);
        List<Long> live = new ArrayList<>();
        long last = 0;
        for (int life = 0; life < 6; life++) {
            try (Database db = new Database(directory.resolve("db"), cache, new RecordingListener())) {
                Segments segments = segmentsOf(db);
                assertThat(listed(segments)).isEqualTo(live);
                for (int i = 0; i < 12; i++) {
                    last += 1 + random.nextInt(3);
                    write(segments, last);
                    live.add(last);
                }
                List<Long> gone =
                        live.stream().filter(any -> random.nextBoolean()).toList();
                segments.drop(gone);
                live.removeAll(gone);
                for (long number = 1; number <= last; number++) {
                    assertThat(holds(segments, number)).as("segment %d", number).isEqualTo(live.contains(number));
                }
            }
        }
        try (Database db = new Database(directory.resolve("db"), cache, new RecordingListener())) {
            assertThat(db.bulk).hasSizeGreaterThan(3);
            segmentsOf(db).drop(live);
        }
        try (Database db = new Database(directory.resolve("db"), cache, new RecordingListener())) {
            assertThat(db.bulk).hasSizeLessThanOrEqualTo(2);
        }
    }

    /** On a full disk, RocksDB can create a family and still report a failure. */
    @Test
    void aFamilyThatWasNeverUsedHidesNoSegment() throws RocksDBException, IOException {
        try (Database db = new Database(directory.resolve("db"), cache, new RecordingListener())) {
            Segments segments = segmentsOf(db);
            write(segments, 1);
            db.own(db.rocks.createColumnFamily(new ColumnFamilyDescriptor("bulk2".getBytes(UTF_8), db.bulkOptions)));
            write(segments, 3);
        }
        try (Database db = new Database(directory.resolve("db"), cache, new RecordingListener())) {
            assertThat(holds(segmentsOf(db), 3)).isTrue();
        }
    }
}
