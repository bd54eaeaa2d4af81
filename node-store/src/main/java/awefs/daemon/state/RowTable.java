package awefs.daemon.state;

import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.MessageLite;
import com.google.protobuf.Parser;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/**
 * The rows of one kind: those under one prefix byte, which all hold the same message.
 *
 * @param history hears of each row before it changes, if snapshots cover the table
 */
record RowTable<M extends MessageLite>(
        Transaction rows, char prefix, Decoder<M> decoder, BiConsumer<RowTable<M>, byte[]> history) {
    /** The key of a table that holds a single row. It also sorts before every other key. */
    static final byte[] ONLY = {};

    record Item<M>(ByteBuffer key, M value) {}

    interface Decoder<M> {
        M decode(byte[] value) throws InvalidProtocolBufferException;
    }

    RowTable(Transaction rows, char prefix, Decoder<M> decoder) {
        this(rows, prefix, decoder, (table, key) -> {});
    }

    RowTable(Transaction rows, char prefix, Parser<M> parser) {
        this(rows, prefix, (Decoder<M>) parser::parseFrom);
    }

    RowTable<M> versionedBy(BiConsumer<RowTable<M>, byte[]> listener) {
        return new RowTable<>(rows, prefix, decoder, listener);
    }

    /** Numbers are big-endian, so that keys sort as they do. */
    static byte[] key(long number) {
        return ByteBuffer.allocate(Long.BYTES).putLong(number).array();
    }

    static byte[] key(long first, long second) {
        return ByteBuffer.allocate(2 * Long.BYTES)
                .putLong(first)
                .putLong(second)
                .array();
    }

    /** The least key after this one. */
    static byte[] successor(byte[] key) {
        return Arrays.copyOf(key, key.length + 1);
    }

    static byte[] key(long number, ByteString name) {
        return ByteBuffer.allocate(Long.BYTES + name.size())
                .putLong(number)
                .put(name.asReadOnlyByteBuffer())
                .array();
    }

    @Nullable
    M get(byte[] key) {
        return rows.get(prefixed(key), this::parse);
    }

    M getOr(byte[] key, M otherwise) {
        return Objects.requireNonNullElse(get(key), otherwise);
    }

    void put(byte[] key, M value) {
        history.accept(this, key);
        rows.put(prefixed(key), value);
    }

    void remove(byte[] key) {
        history.accept(this, key);
        rows.delete(prefixed(key));
    }

    List<Item<M>> scan(byte[] from, byte[] to, int limit, boolean descending) {
        return items(rows.scan(prefixed(from), prefixed(to), limit, descending));
    }

    List<Item<M>> from(byte[] from, int limit) {
        return items(rows.scan(prefixed(from), new byte[] {(byte) (prefix + 1)}, limit, false));
    }

    /** For tables that stay small. */
    List<Item<M>> all() {
        return from(ONLY, Integer.MAX_VALUE);
    }

    private List<Item<M>> items(List<KeyValueStore.Entry> found) {
        return found.stream()
                .map(row -> new Item<>(ByteBuffer.wrap(row.key(), 1, row.key().length - 1), parse(row.value())))
                .toList();
    }

    private byte[] prefixed(byte[] key) {
        return ByteBuffer.allocate(1 + key.length).put((byte) prefix).put(key).array();
    }

    M parse(byte[] value) {
        try {
            return decoder.decode(value);
        } catch (InvalidProtocolBufferException e) {
            throw new StoreException(e);
        }
    }
}
