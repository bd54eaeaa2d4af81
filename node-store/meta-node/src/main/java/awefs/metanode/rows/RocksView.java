package awefs.metanode.rows;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.rocksdb.ReadOptions;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.Slice;

/** One moment of a {@code MetaStore}. */
public final class RocksView implements KeyValueStore.View {
    private final RocksDB db;
    private final org.rocksdb.Snapshot moment;
    private final ReadOptions reading;

    public RocksView(RocksDB db) {
        this.db = db;
        this.moment = db.getSnapshot();
        this.reading = new ReadOptions().setSnapshot(moment);
    }

    @Override
    public byte @Nullable [] get(byte[] key) {
        try {
            return db.get(reading, key);
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
    }

    /** The bounds keep it off others' tombstones. */
    @Override
    public List<KeyValueStore.Entry> scan(byte[] from, byte[] to, long limit, boolean descending) {
        List<KeyValueStore.Entry> rows = new ArrayList<>();
        try (Slice lower = new Slice(from);
                Slice upper = new Slice(to);
                ReadOptions bounded =
                        new ReadOptions(reading).setIterateLowerBound(lower).setIterateUpperBound(upper);
                RocksIterator cursor = db.newIterator(bounded)) {
            if (descending) {
                cursor.seekToLast();
            } else {
                cursor.seek(from);
            }
            while (cursor.isValid()) {
                rows.add(new KeyValueStore.Entry(cursor.key(), cursor.value()));
                if (rows.size() >= limit) {
                    break;
                } else if (descending) {
                    cursor.prev();
                } else {
                    cursor.next();
                }
            }
            cursor.status();
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
        return rows;
    }

    @Override
    public void close() {
        reading.close();
        db.releaseSnapshot(moment);
    }
}
