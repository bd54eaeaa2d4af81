package awefs.simulation.cluster;

import awefs.daemon.state.KeyValueStore;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;

/** A state machine's rows in a map, which each write copies so that snapshots stand still. */
final class MemoryStore implements KeyValueStore {
    private TreeMap<byte[], byte[]> rows = new TreeMap<>(Arrays::compareUnsigned);

    MemoryStore copy() {
        MemoryStore copy = new MemoryStore();
        copy.rows = rows;
        return copy;
    }

    @Override
    public void write(List<Map.Entry<byte[], Optional<byte[]>>> changes, boolean durably) {
        rows = new TreeMap<>(rows);
        changes.forEach(change ->
                rows.compute(change.getKey(), (key, old) -> change.getValue().orElse(null)));
    }

    @Override
    public KeyValueStore.Snapshot snapshot() {
        NavigableMap<byte[], byte[]> moment = rows;
        return new KeyValueStore.Snapshot() {
            @Override
            public byte[] get(byte[] key) {
                return moment.get(key);
            }

            @Override
            public List<KeyValueStore.Entry> scan(byte[] from, byte[] to, long limit, boolean descending) {
                NavigableMap<byte[], byte[]> range = moment.subMap(from, true, to, false);
                List<KeyValueStore.Entry> found = new ArrayList<>();
                for (Map.Entry<byte[], byte[]> row : (descending ? range.descendingMap() : range).entrySet()) {
                    found.add(new KeyValueStore.Entry(row.getKey(), row.getValue()));
                    if (found.size() >= limit) {
                        break;
                    }
                }
                return found;
            }

            @Override
            public void close() {}
        };
    }
}
