package awefs.metanode.rows;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.metanode.state.MetaStore;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import com.google.protobuf.Int64Value;
import java.nio.file.Path;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Random transactions against a sorted map. */
class TransactionTest {
    private static final int KEYS = 24;

    private final SplittableRandom random = new SplittableRandom(1);
    private TreeMap<Long, Long> model = new TreeMap<>();

    @Test
    void readsAndScansSeeChangesAndNotWhatWasUndone(@TempDir Path directory) {
        try (MetaStore db = new MetaStore(directory)) {
            for (int transaction = 0; transaction < 300; transaction++) {
                try (Transaction rows = new Transaction(db)) {
                    RowTable<Int64Value> table = new RowTable<>(rows, 'x', Int64Value.parser());
                    for (int step = 0; step < 4; step++) {
                        step(rows, table, random.nextInt(3) == 0);
                        check(table);
                    }
                    rows.commit(false);
                }
            }
        }
    }

    private void step(Transaction rows, RowTable<Int64Value> table, boolean fails) {
        TreeMap<Long, Long> before = new TreeMap<>(model);
        try {
            rows.atomically(() -> {
                for (int i = 0; i < 5; i++) {
                    change(table);
                    check(table);
                }
                Errno.EEXIST.throwIf(fails);
                return true;
            });
        } catch (ErrnoException undone) {
            model = before;
        }
    }

    private void change(RowTable<Int64Value> table) {
        long key = random.nextLong(KEYS);
        if (random.nextBoolean()) {
            table.remove(RowTable.key(key));
            model.remove(key);
        } else {
            model.put(key, random.nextLong(3));
            table.put(RowTable.key(key), Int64Value.of(model.get(key)));
        }
    }

    private void check(RowTable<Int64Value> table) {
        long from = random.nextLong(KEYS);
        long to = random.nextLong(from, KEYS + 1);
        int limit = random.nextInt(1, 6);
        boolean descending = random.nextBoolean();
        NavigableMap<Long, Long> range = model.subMap(from, true, to, false);

        assertThat(Optional.ofNullable(table.get(RowTable.key(from))).map(Int64Value::getValue))
                .isEqualTo(Optional.ofNullable(model.get(from)));
        assertThat(table.scan(RowTable.key(from), RowTable.key(to), limit, descending).stream()
                        .map(item ->
                                Map.entry(item.key().getLong(), item.value().getValue())))
                .containsExactlyElementsOf((descending ? range.descendingMap() : range)
                        .entrySet().stream().limit(limit).toList());
    }
}
