package awefs.meta.state;

import com.google.protobuf.MessageLite;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.rocksdb.ReadOptions;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.Slice;
import org.rocksdb.Snapshot;
import org.rocksdb.WriteBatch;
import org.rocksdb.WriteOptions;

/**
 * The store's rows as one transaction sees them: a fixed moment, with its own changes on top. A command comes back to
 * the same few rows many times, so each is decoded once and encoded once.
 */
final class Rows implements AutoCloseable {
    record Row(byte[] key, byte[] value) {}

    /** A row's value, in the form in which it was last used. It has neither if there is no such row. */
    private record Value(byte @Nullable [] bytes, @Nullable MessageLite message) {
        static final Value NONE = new Value(null, null);

        byte @Nullable [] encoded() {
            return message != null ? message.toByteArray() : bytes;
        }
    }

    private final RocksDB db;
    private final Snapshot moment;
    private final ReadOptions reading;
    private final NavigableMap<byte[], Value> changes = new TreeMap<>(Arrays::compareUnsigned);

    /**
     * What the step under way has read, and what its changes replaced. Queries may share rows, so they keep nothing.
     */
    private final Map<byte[], Value> read = new TreeMap<>(Arrays::compareUnsigned);

    private final Deque<Runnable> undo = new ArrayDeque<>();
    private final AtomicInteger users = new AtomicInteger(1);
    private boolean inStep;

    Rows(RocksDB db) {
        this.db = db;
        this.moment = db.getSnapshot();
        this.reading = new ReadOptions().setSnapshot(moment);
    }

    /** {@code decoder} must be the same for a key each time. */
    @SuppressWarnings("unchecked")
    <M extends MessageLite> @Nullable M get(byte[] key, Function<byte[], M> decoder) {
        Value value = changes.getOrDefault(key, read.get(key));
        if (value == null) {
            byte[] bytes = stored(key);
            value = bytes == null ? Value.NONE : new Value(null, decoder.apply(bytes));
            if (inStep) {
                read.put(key, value);
            }
        }
        return value.bytes() != null ? decoder.apply(value.bytes()) : (M) value.message();
    }

    private byte @Nullable [] stored(byte[] key) {
        try {
            return db.get(reading, key);
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
    }

    void put(byte[] key, MessageLite message) {
        change(key, new Value(null, message));
    }

    void put(byte[] key, byte[] bytes) {
        change(key, new Value(bytes, null));
    }

    void delete(byte[] key) {
        change(key, Value.NONE);
    }

    private void change(byte[] key, Value value) {
        Value before = changes.put(key, value);
        if (inStep) {
            undo.push(() -> changes.compute(key, (same, undone) -> before));
        }
    }

    /** Rows from {@code from} up to, but not including, {@code to}. */
    List<Row> scan(byte[] from, byte[] to, int limit, boolean descending) {
        if (Arrays.compareUnsigned(from, to) >= 0) {
            return List.of();
        }
        Map<byte[], Value> changed = changes.subMap(from, to);
        if (changed.isEmpty()) {
            return scanStored(from, to, limit, descending);
        }
        NavigableMap<byte[], byte[]> merged = new TreeMap<>(Arrays::compareUnsigned);
        // Enough that the limit is still reached if every change is a deletion.
        scanStored(from, to, (long) limit + changed.size(), descending)
                .forEach(row -> merged.put(row.key(), row.value()));
        changed.forEach((key, value) -> merged.compute(key, (same, stored) -> value.encoded()));
        return (descending ? merged.descendingMap() : merged)
                .entrySet().stream()
                        .limit(Math.max(1, limit))
                        .map(row -> new Row(row.getKey(), row.getValue()))
                        .toList();
    }

    /** The bounds keep it off others' tombstones. */
    private List<Row> scanStored(byte[] from, byte[] to, long limit, boolean descending) {
        List<Row> rows = new ArrayList<>();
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

    /** Runs {@code step}, and undoes its changes if it throws. Steps do not nest. */
    <T> T atomically(Supplier<T> step) {
        inStep = true;
        try {
            return step.get();
        } catch (RuntimeException e) {
            undo.forEach(Runnable::run);
            throw e;
        } finally {
            inStep = false;
            undo.clear();
            read.clear();
        }
    }

    boolean isChanged() {
        return !changes.isEmpty();
    }

    void commit(WriteOptions options) {
        try (WriteBatch batch = new WriteBatch()) {
            for (Map.Entry<byte[], Value> change : changes.entrySet()) {
                byte[] bytes = change.getValue().encoded();
                if (bytes == null) {
                    batch.delete(change.getKey());
                } else {
                    batch.put(change.getKey(), bytes);
                }
            }
            db.write(options, batch);
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
    }

    /** Takes one more {@link #close} to end it. */
    Rows shared() {
        users.incrementAndGet();
        return this;
    }

    @Override
    public void close() {
        if (users.decrementAndGet() == 0) {
            reading.close();
            db.releaseSnapshot(moment);
        }
    }
}
