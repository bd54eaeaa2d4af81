package awefs.directory;

import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** An ordered map that the caller may keep anywhere: in memory, or in a transaction on disk. */
public interface Table<K, V> {
    @Nullable
    V get(K key);

    void put(K key, V value);

    void remove(K key);

    /** The lowest rows from {@code from} up to, but not including, {@code to}. */
    List<Map.Entry<K, V>> ascending(K from, K to, int limit);

    /** The highest rows of the same range, highest first. */
    List<Map.Entry<K, V>> descending(K from, K to, int limit);
}
