package awefs.meta.state;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.meta.Errno;
import awefs.meta.ErrnoException;
import com.google.protobuf.Int64Value;
import java.nio.file.Path;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.rocksdb.Options;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.WriteOptions;

/** Random transactions against a sorted map. */
class RowsTest {
    private static final int KEYS = 24;

    private final SplittableRandom random = new SplittableRandom(1);
    private TreeMap<Long, Long> model = new TreeMap<>();

    @Test
    void readsAndScansSeeChangesAndNotWhatWasUndone(@TempDir Path directory) throws RocksDBException {
        RocksDB.loadLibrary();
        try (Options options = new Options().setCreateIfMissing(true);
                WriteOptions writing = new WriteOptions();
                RocksDB db = RocksDB.open(options, directory.toString())) {
            for (int transaction = 0; transaction < 300; transaction++) {
                try (Rows rows = new Rows(db)) {
                    Shelf<Int64Value> shelf = new Shelf<>(rows, 'x', Int64Value.parser());
                    for (int step = 0; step < 4; step++) {
                        step(rows, shelf, random.nextInt(3) == 0);
                        check(shelf);
                    }
                    rows.commit(writing);
                }
            }
        }
    }

    private void step(Rows rows, Shelf<Int64Value> shelf, boolean fails) {
        TreeMap<Long, Long> before = new TreeMap<>(model);
        try {
            rows.atomically(() -> {
                for (int i = 0; i < 5; i++) {
                    change(shelf);
                    check(shelf);
                }
                Errno.EEXIST.throwIf(fails);
                return true;
            });
        } catch (ErrnoException undone) {
            model = before;
        }
    }

    private void change(Shelf<Int64Value> shelf) {
        long key = random.nextLong(KEYS);
        if (random.nextBoolean()) {
            shelf.remove(Shelf.key(key));
            model.remove(key);
        } else {
            model.put(key, random.nextLong(3));
            shelf.put(Shelf.key(key), Int64Value.of(model.get(key)));
        }
    }

    private void check(Shelf<Int64Value> shelf) {
        long from = random.nextLong(KEYS);
        long to = random.nextLong(from, KEYS + 1);
        int limit = random.nextInt(1, 6);
        boolean descending = random.nextBoolean();
        NavigableMap<Long, Long> range = model.subMap(from, true, to, false);

        assertThat(Optional.ofNullable(shelf.get(Shelf.key(from))).map(Int64Value::getValue))
                .isEqualTo(Optional.ofNullable(model.get(from)));
        assertThat(shelf.scan(Shelf.key(from), Shelf.key(to), limit, descending).stream()
                        .map(item ->
                                Map.entry(item.key().getLong(), item.value().getValue())))
                .containsExactlyElementsOf((descending ? range.descendingMap() : range)
                        .entrySet().stream().limit(limit).toList());
    }
}
