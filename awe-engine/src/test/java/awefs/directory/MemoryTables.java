package awefs.directory;

import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.SortedMap;
import java.util.TreeMap;

/** The state of the file directory, in memory. */
public final class MemoryTables implements LedgerTables {
    private final MemoryTable<BlockId, Register> registers = new MemoryTable<>();
    private final MemoryTable<StripeId, StoredStripe> stripes = new MemoryTable<>();
    private final Map<Long, FileSize> sizes = new HashMap<>();
    private Readers readers = Readers.NONE;

    @Override
    public MemoryTable<BlockId, Register> registers() {
        return registers;
    }

    @Override
    public MemoryTable<StripeId, StoredStripe> stripes() {
        return stripes;
    }

    @Override
    public Table<StripeId, StoredStripe> carriers() {
        return stripes;
    }

    @Override
    public FileSize size(long file) {
        return sizes.getOrDefault(file, new FileSize(0, 0, 0));
    }

    @Override
    public void setSize(long file, FileSize size) {
        sizes.put(file, size);
    }

    @Override
    public Readers readers() {
        return readers;
    }

    @Override
    public void setReaders(Readers value) {
        readers = value;
    }

    @Override
    public Source source(long file, long first) {
        SortedMap<Long, Extents> blocks = new TreeMap<>();
        registers
                .rows
                .subMap(new BlockId(file, first), new BlockId(file + 1, 0))
                .forEach((block, register) ->
                        blocks.put(block.index(), register.current().extents()));
        return new Source(size(file).sizeBytes(), blocks, Long.MAX_VALUE);
    }

    @Override
    public boolean pin(Stripe stripe) {
        return false;
    }

    /** A table whose rows a test can see all at once. */
    public static final class MemoryTable<K, V> implements Table<K, V> {
        private final NavigableMap<K, V> rows = new TreeMap<>();

        public SortedMap<K, V> rows() {
            return Collections.unmodifiableSortedMap(rows);
        }

        @Override
        public V get(K key) {
            return rows.get(key);
        }

        @Override
        public void put(K key, V value) {
            rows.put(key, value);
        }

        @Override
        public void remove(K key) {
            rows.remove(key);
        }

        @Override
        public List<Map.Entry<K, V>> ascending(K from, K to, int limit) {
            return first(rows.subMap(from, true, to, false), limit);
        }

        @Override
        public List<Map.Entry<K, V>> descending(K from, K to, int limit) {
            return first(rows.subMap(from, true, to, false).descendingMap(), limit);
        }

        private List<Map.Entry<K, V>> first(Map<K, V> range, int limit) {
            return range.entrySet().stream().limit(limit).map(Map.Entry::copyOf).toList();
        }
    }
}
