package awefs.metanode.rows;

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
public record RowTable<M extends MessageLite>(
        Transaction rows, char prefix, Decoder<M> decoder, BiConsumer<RowTable<M>, byte[]> history) {
    /** The key of a table that holds a single row. It also sorts before every other key. */
    public static final byte[] ONLY = {};

    public record Item<M>(ByteBuffer key, M value) {}

    public interface Decoder<M> {
        M decode(byte[] value) throws InvalidProtocolBufferException;
    }

    public RowTable(Transaction rows, char prefix, Decoder<M> decoder) {
        this(rows, prefix, decoder, (table, key) -> {});
    }

    public RowTable(Transaction rows, char prefix, Parser<M> parser) {
        this(rows, prefix, (Decoder<M>) parser::parseFrom);
    }

    public RowTable<M> versionedBy(BiConsumer<RowTable<M>, byte[]> listener) {
        return new RowTable<>(rows, prefix, decoder, listener);
    }

    /** Numbers are big-endian, so that keys sort as they do. */
    public static byte[] key(long number) {
        return ByteBuffer.allocate(Long.BYTES).putLong(number).array();
    }

    public static byte[] key(long first, long second) {
        return ByteBuffer.allocate(2 * Long.BYTES)
                .putLong(first)
                .putLong(second)
                .array();
    }

    /** The least key after this one. */
    public static byte[] successor(byte[] key) {
        return Arrays.copyOf(key, key.length + 1);
    }

    public static byte[] key(long number, ByteString name) {
        return ByteBuffer.allocate(Long.BYTES + name.size())
                .putLong(number)
                .put(name.asReadOnlyByteBuffer())
                .array();
    }

    public @Nullable M get(byte[] key) {
        return rows.get(prefixed(key), this::parse);
    }

    public M getOr(byte[] key, M otherwise) {
        return Objects.requireNonNullElse(get(key), otherwise);
    }

    public void put(byte[] key, M value) {
        history.accept(this, key);
        rows.put(prefixed(key), value);
    }

    public void remove(byte[] key) {
        history.accept(this, key);
        rows.delete(prefixed(key));
    }

    public List<Item<M>> scan(byte[] from, byte[] to, int limit, boolean descending) {
        return items(rows.scan(prefixed(from), prefixed(to), limit, descending));
    }

    public List<Item<M>> from(byte[] from, int limit) {
        return items(rows.scan(prefixed(from), new byte[] {(byte) (prefix + 1)}, limit, false));
    }

    /** Reads every row, which suits only a table that stays small. */
    public List<Item<M>> all() {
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

    public M parse(byte[] value) {
        try {
            return decoder.decode(value);
        } catch (InvalidProtocolBufferException e) {
            throw new StoreException(e);
        }
    }
}
