package awefs.register;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.coding.Range;
import awefs.directory.FragmentKey;
import java.io.ByteArrayOutputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/** An honest data node in memory: Algorithm 3. */
public final class MemoryDataNode implements DataNode {
    private final NavigableMap<FragmentKey, byte[]> data = new TreeMap<>();

    @Override
    public synchronized CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
        data.put(key, fragment.clone());
        return completedFuture(null);
    }

    @Override
    public synchronized CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
        return completedFuture(Optional.ofNullable(data.get(key)).map(fragment -> cut(fragment, ranges)));
    }

    @Override
    public synchronized CompletableFuture<Void> free(List<FragmentKey> keys) {
        keys.forEach(data::remove);
        return completedFuture(null);
    }

    @Override
    public synchronized CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
        List<Listed> page = new ArrayList<>();
        for (Map.Entry<FragmentKey, byte[]> row : data.tailMap(after, false).entrySet()) {
            if (page.size() == limit || row.getKey().space() != after.space()) {
                break;
            }
            page.add(new Listed(row.getKey(), row.getValue().length));
        }
        return completedFuture(page);
    }

    public synchronized boolean holds(FragmentKey key) {
        return data.containsKey(key);
    }

    public synchronized List<FragmentKey> keys() {
        return List.copyOf(data.keySet());
    }

    public synchronized long storedBytes() {
        return data.values().stream().mapToLong(fragment -> fragment.length).sum();
    }

    private static byte[] cut(byte[] fragment, List<Range> ranges) {
        ByteArrayOutputStream reply = new ByteArrayOutputStream();
        for (Range range : ranges) {
            Range part = range.intersect(new Range(0, fragment.length));
            if (!part.isEmpty()) {
                reply.write(fragment, part.start(), part.length());
            }
        }
        return reply.toByteArray();
    }
}
