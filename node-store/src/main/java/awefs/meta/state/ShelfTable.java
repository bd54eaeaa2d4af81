package awefs.meta.state;

import awefs.directory.Table;
import com.google.protobuf.MessageLite;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A {@link Shelf} in the engine's terms. */
abstract class ShelfTable<K, V, M extends MessageLite> implements Table<K, V> {
    private final Shelf<M> shelf;

    ShelfTable(Shelf<M> shelf) {
        this.shelf = shelf;
    }

    abstract byte[] encodeKey(K key);

    abstract K decodeKey(ByteBuffer key);

    abstract M encode(V value);

    abstract V decode(M record);

    @Override
    public @Nullable V get(K key) {
        M record = shelf.get(encodeKey(key));
        return record == null ? null : decode(record);
    }

    @Override
    public void put(K key, V value) {
        shelf.put(encodeKey(key), encode(value));
    }

    @Override
    public void remove(K key) {
        shelf.remove(encodeKey(key));
    }

    @Override
    public List<Map.Entry<K, V>> ascending(K from, K to, int limit) {
        return decodeAll(shelf.scan(encodeKey(from), encodeKey(to), limit, false));
    }

    @Override
    public List<Map.Entry<K, V>> descending(K from, K to, int limit) {
        return decodeAll(shelf.scan(encodeKey(from), encodeKey(to), limit, true));
    }

    private List<Map.Entry<K, V>> decodeAll(List<Shelf.Item<M>> items) {
        return items.stream()
                .map(item -> Map.entry(decodeKey(item.key()), decode(item.value())))
                .toList();
    }
}
