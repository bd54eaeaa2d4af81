package awefs.meta.state;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.rocksdb.ReadOptions;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.Slice;
import org.rocksdb.Snapshot;
import org.rocksdb.WriteBatchWithIndex;
import org.rocksdb.WriteOptions;

/** The store's rows as one transaction sees them: a fixed moment, with its own changes on top. */
final class Rows implements AutoCloseable {
    record Row(byte[] key, byte[] value) {}

    private interface Access<T> {
        T run() throws RocksDBException;
    }

    private interface Change {
        void run(WriteBatchWithIndex batch) throws RocksDBException;
    }

    private final RocksDB db;
    private final Snapshot moment;
    private final ReadOptions reading;
    private @Nullable WriteBatchWithIndex changes;

    Rows(RocksDB db) {
        this.db = db;
        this.moment = db.getSnapshot();
        this.reading = new ReadOptions().setSnapshot(moment);
    }

    byte @Nullable [] get(byte[] key) {
        return access(() -> changes == null ? db.get(reading, key) : changes.getFromBatchAndDB(db, reading, key));
    }

    void put(byte[] key, byte[] value) {
        change(batch -> batch.put(key, value));
    }

    void delete(byte[] key) {
        change(batch -> batch.delete(key));
    }

    /** Rows from {@code from} up to, but not including, {@code to}. The bounds keep it off others' tombstones. */
    List<Row> scan(byte[] from, byte[] to, int limit, boolean descending) {
        List<Row> rows = new ArrayList<>();
        if (Arrays.compareUnsigned(from, to) >= 0) {
            return rows;
        }
        try (Slice lower = new Slice(from);
                Slice upper = new Slice(to);
                ReadOptions bounded =
                        new ReadOptions(reading).setIterateLowerBound(lower).setIterateUpperBound(upper);
                RocksIterator cursor = changes == null
                        ? db.newIterator(bounded)
                        : changes.newIteratorWithBase(db.newIterator(bounded), bounded)) {
            if (descending) {
                cursor.seekToLast();
            } else {
                cursor.seek(from);
            }
            while (cursor.isValid()) {
                rows.add(new Row(cursor.key(), cursor.value()));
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

    /** Runs {@code step}, and undoes its changes if it throws. */
    <T> T atomically(Supplier<T> step) {
        change(WriteBatchWithIndex::setSavePoint);
        try {
            T result = step.get();
            change(WriteBatchWithIndex::popSavePoint);
            return result;
        } catch (RuntimeException e) {
            change(WriteBatchWithIndex::rollbackToSavePoint);
            throw e;
        }
    }

    boolean isChanged() {
        return changes != null && changes.count() > 0;
    }

    void commit(WriteOptions options) {
        change(batch -> db.write(options, batch));
    }

    private void change(Change change) {
        if (changes == null) {
            changes = new WriteBatchWithIndex(true);
        }
        try {
            change.run(changes);
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
    }

    private static <T> T access(Access<T> access) {
        try {
            return access.run();
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
    }

    @Override
    public void close() {
        if (changes != null) {
            changes.close();
        }
        reading.close();
        db.releaseSnapshot(moment);
    }
}
