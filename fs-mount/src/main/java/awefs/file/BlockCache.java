package awefs.file;

import awefs.common.model.BlockMap;
import awefs.directory.Value;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** The pointers of one version of a file, as far as they are known. */
final class BlockCache {
    private static final int MAX_SPANS = 8192;

    /** One block, or a run of holes. */
    private record Span(long end, Value value) {}

    private final NavigableMap<Long, Span> spans = new TreeMap<>();

    @Nullable
    Value get(long index) {
        Map.Entry<Long, Span> span = spans.floorEntry(index);
        return span != null && index < span.getValue().end() ? span.getValue().value() : null;
    }

    void put(BlockMap map) {
        if (spans.size() > MAX_SPANS) {
            clear();
        }
        forget(map.first(), map.end());
        long next = map.first();
        for (Map.Entry<Long, Value> block : map.blocks().entrySet()) {
            add(next, new Span(block.getKey(), Value.EMPTY));
            next = block.getKey() + 1;
            add(block.getKey(), new Span(next, block.getValue()));
        }
        add(next, new Span(map.end(), Value.EMPTY));
    }

    void forget(long first, long end) {
        splitAt(first);
        splitAt(end);
        spans.subMap(first, end).clear();
    }

    void clear() {
        spans.clear();
    }

    private void splitAt(long index) {
        Map.Entry<Long, Span> span = spans.lowerEntry(index);
        if (span != null && span.getValue().end() > index) {
            spans.put(index, span.getValue());
            spans.put(span.getKey(), new Span(index, span.getValue().value()));
        }
    }

    private void add(long first, Span span) {
        if (first < span.end()) {
            spans.put(first, span);
        }
    }
}
