package awefs.metanode.rows;

import com.google.protobuf.MessageLite;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The store's rows as one transaction sees them: a fixed moment, with its own changes on top. A command comes back to
 * the same few rows many times, so each is decoded once and encoded once.
 */
public final class Transaction implements AutoCloseable {

    private static final int MAX_ROWS_KEPT = 1024;

    /** A row's value, in the form in which it was last used. It has neither if there is no such row. */
    private record Value(byte @Nullable [] bytes, @Nullable MessageLite message) {
        static final Value NONE = new Value(null, null);

        byte @Nullable [] encoded() {
            return message != null ? message.toByteArray() : bytes;
        }
    }

    private final KeyValueStore store;
    private final KeyValueStore.View moment;
    private final NavigableMap<byte[], Value> changes = new TreeMap<>(Arrays::compareUnsigned);

    /**
     * What the steps have read, and what the last one's changes replaced. Queries may share rows, so they keep nothing.
     */
    private final Map<byte[], Value> read = new TreeMap<>(Arrays::compareUnsigned);

    private final Deque<Runnable> undo = new ArrayDeque<>();
    private final AtomicInteger users = new AtomicInteger(1);
    private boolean inStep;

    public Transaction(KeyValueStore store) {
        this.store = store;
        this.moment = store.view();
    }

    /** {@code decoder} must be the same for a key each time. */
    @SuppressWarnings("unchecked")
    <M extends MessageLite> @Nullable M get(byte[] key, Function<byte[], M> decoder) {
        Value value = changes.getOrDefault(key, read.get(key));
        if (value == null) {
            byte[] bytes = moment.get(key);
            value = bytes == null ? Value.NONE : new Value(null, decoder.apply(bytes));
            if (inStep) {
                read.put(key, value);
            }
        }
        return value.bytes() != null ? decoder.apply(value.bytes()) : (M) value.message();
    }

    /** A row as the store had it at this transaction's moment. */
    public byte @Nullable [] stored(byte[] key) {
        return moment.get(key);
    }

    void put(byte[] key, MessageLite message) {
        change(key, new Value(null, message));
    }

    public void put(byte[] key, byte[] bytes) {
        change(key, new Value(bytes, null));
    }

    public void delete(byte[] key) {
        change(key, Value.NONE);
    }

    private void change(byte[] key, Value value) {
        Value before = changes.put(key, value);
        if (inStep) {
            undo.push(() -> changes.compute(key, (same, undone) -> before));
        }
    }

    /** Rows from {@code from} up to, but not including, {@code to}. */
    public List<KeyValueStore.Entry> scan(byte[] from, byte[] to, int limit, boolean descending) {
        if (Arrays.compareUnsigned(from, to) >= 0) {
            return List.of();
        }
        Map<byte[], Value> changed = changes.subMap(from, to);
        if (changed.isEmpty()) {
            return moment.scan(from, to, limit, descending);
        }
        NavigableMap<byte[], byte[]> merged = new TreeMap<>(Arrays::compareUnsigned);
        // Enough that the limit is still reached if every change is a deletion.
        moment.scan(from, to, (long) limit + changed.size(), descending)
                .forEach(row -> merged.put(row.key(), row.value()));
        changed.forEach((key, value) -> merged.compute(key, (same, stored) -> value.encoded()));
        return (descending ? merged.descendingMap() : merged)
                .entrySet().stream()
                        .limit(Math.max(1, limit))
                        .map(row -> new KeyValueStore.Entry(row.getKey(), row.getValue()))
                        .toList();
    }

    /** Runs {@code step}, and undoes its changes if it throws. Steps do not nest. */
    public <T> T atomically(Supplier<T> step) {
        inStep = true;
        try {
            return step.get();
        } catch (RuntimeException e) {
            undo.forEach(Runnable::run);
            throw e;
        } finally {
            inStep = false;
            undo.clear();
            if (read.size() > MAX_ROWS_KEPT) {
                read.clear();
            }
        }
    }

    public boolean isChanged() {
        return !changes.isEmpty();
    }

    public List<byte[]> changedKeys() {
        return List.copyOf(changes.keySet());
    }

    public void commit(boolean durably) {
        store.write(
                changes.entrySet().stream()
                        .map(change -> Map.entry(
                                change.getKey(),
                                Optional.ofNullable(change.getValue().encoded())))
                        .toList(),
                durably);
    }

    /** Takes one more {@link #close} to end it. */
    public Transaction shared() {
        users.incrementAndGet();
        return this;
    }

    @Override
    public void close() {
        if (users.decrementAndGet() == 0) {
            moment.close();
        }
    }
}
