package awefs.file;

import awefs.directory.Extents;
import awefs.directory.Pointer;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import awefs.model.fs.BlockMap;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** The pointers of one version of a file, as far as they are known. */
final class BlockCache {
    private static final int MAX_SPANS = 8192;
    private static final int MAX_STAGED_BYTES = 2 << 20;

    /** One block, or a run of holes. */
    private record Span(long end, Value value) {}

    private final NavigableMap<Long, Span> spans = new TreeMap<>();

    /** How many the records have brought since the cache was last empty. */
    private long stagedBytes;

    @Nullable
    Value get(long index) {
        Map.Entry<Long, Span> span = spans.floorEntry(index);
        return span != null && index < span.getValue().end() ? span.getValue().value() : null;
    }

    void put(BlockMap map) {
        if (spans.size() > MAX_SPANS || stagedBytes > MAX_STAGED_BYTES) {
            clear();
        }
        forget(map.first(), map.end());
        long next = map.first();
        for (Map.Entry<Long, Value> block : map.blocks().entrySet()) {
            add(next, new Span(block.getKey(), Value.EMPTY));
            next = block.getKey() + 1;
            add(block.getKey(), new Span(next, block.getValue()));
            count(block.getValue().stripes().values());
        }
        add(next, new Span(map.end(), Value.EMPTY));
    }

    /** Lays a write of this mount over a block, if that is known, as the metadata has done. */
    void overlay(long index, Extents written, List<Stripe> stripes) {
        count(stripes);
        if (stagedBytes > MAX_STAGED_BYTES) {
            clear();
        }
        Value before = get(index);
        if (before == null) {
            return;
        }
        Map<StripeId, Stripe> records = new HashMap<>(before.stripes());
        stripes.forEach(stripe -> records.put(stripe.id(), stripe));
        Extents after = before.pointer().extents().overlay(written);
        forget(index, index + 1);
        add(index, new Span(index + 1, new Value(new Pointer(Timestamp.ZERO, 0, after), records)));
    }

    void forget(long first, long end) {
        splitAt(first);
        splitAt(end);
        spans.subMap(first, end).clear();
    }

    void clear() {
        spans.clear();
        stagedBytes = 0;
    }

    private void count(Collection<Stripe> stripes) {
        stagedBytes += stripes.stream()
                .filter(Stripe::isStaged)
                .mapToLong(Stripe::length)
                .sum();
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
