package awefs.simulation.cluster;

import awefs.metanode.rows.KeyValueStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** One replica's rows. Like RocksDB without its log, it is whole as of its last sync after a crash. */
final class MemoryStore implements KeyValueStore {
    private RowTree rows;
    private RowTree synced;

    MemoryStore(RowTree rows) {
        this.rows = rows;
        this.synced = rows;
    }

    RowTree rows() {
        return rows;
    }

    void sync() {
        synced = rows;
    }

    /** What a restart would find now. */
    MemoryStore afterCrash() {
        return new MemoryStore(synced);
    }

    @Override
    public void write(List<Map.Entry<byte[], Optional<byte[]>>> changes, boolean durably) {
        for (Map.Entry<byte[], Optional<byte[]>> change : changes) {
            rows = change.getValue().isPresent()
                    ? rows.put(change.getKey(), change.getValue().get())
                    : rows.remove(change.getKey());
        }
        if (durably) {
            sync();
        }
    }

    @Override
    public KeyValueStore.View view() {
        RowTree moment = rows;
        return new KeyValueStore.View() {
            @Override
            public byte[] get(byte[] key) {
                return moment.get(key);
            }

            @Override
            public List<KeyValueStore.Entry> scan(byte[] from, byte[] to, long limit, boolean descending) {
                List<KeyValueStore.Entry> found = new ArrayList<>();
                moment.scan(from, to, Math.max(1, limit), descending, found);
                return found;
            }

            @Override
            public void close() {}
        };
    }
}
