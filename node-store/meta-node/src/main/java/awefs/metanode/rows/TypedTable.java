package awefs.metanode.rows;

import awefs.directory.Table;
import com.google.protobuf.MessageLite;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A {@link RowTable} in the engine's terms. */
public abstract class TypedTable<K, V, M extends MessageLite> implements Table<K, V> {
    private final RowTable<M> table;

    public TypedTable(RowTable<M> table) {
        this.table = table;
    }

    protected abstract byte[] encodeKey(K key);

    protected abstract K decodeKey(ByteBuffer key);

    protected abstract M encode(V value);

    protected abstract V decode(M record);

    @Override
    public @Nullable V get(K key) {
        M record = table.get(encodeKey(key));
        return record == null ? null : decode(record);
    }

    @Override
    public void put(K key, V value) {
        table.put(encodeKey(key), encode(value));
    }

    @Override
    public void remove(K key) {
        table.remove(encodeKey(key));
    }

    @Override
    public List<Map.Entry<K, V>> ascending(K from, K to, int limit) {
        return decodeAll(table.scan(encodeKey(from), encodeKey(to), limit, false));
    }

    @Override
    public List<Map.Entry<K, V>> descending(K from, K to, int limit) {
        return decodeAll(table.scan(encodeKey(from), encodeKey(to), limit, true));
    }

    private List<Map.Entry<K, V>> decodeAll(List<RowTable.Item<M>> items) {
        return items.stream()
                .map(item -> Map.entry(decodeKey(item.key()), decode(item.value())))
                .toList();
    }
}
