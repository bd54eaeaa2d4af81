package awefs.directory;

import awefs.coding.Geometry;
import awefs.coding.Range;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The content of a value: extents in order, with no overlap. The holes between them read as zeros. */
public record Extents(List<Extent> list) {
    public static final Extents NONE = new Extents(List.of());

    public Extents {
        list = List.copyOf(list);
        int end = 0;
        for (Extent extent : list) {
            if (extent.range().isEmpty() || extent.range().start() < end) {
                throw new IllegalArgumentException("extents must be in order, apart and not empty: " + list);
            }
            end = extent.range().end();
        }
    }

    public static Extents of(Extent... extents) {
        return new Extents(List.of(extents));
    }

    public boolean isEmpty() {
        return list.isEmpty();
    }

    /** Where the last extent ends. */
    public int end() {
        return isEmpty() ? 0 : list.get(list.size() - 1).range().end();
    }

    /** Bytes that are not holes. */
    public int bytes() {
        return list.stream().mapToInt(extent -> extent.range().length()).sum();
    }

    /** Pages that are not wholly holes. */
    public int pages() {
        long pages = 0;
        long counted = 0;
        for (Extent extent : list) {
            long end = Geometry.pagesIn(extent.range().end());
            pages += end - Math.max(counted, extent.range().start() / Geometry.PAGE_BYTES);
            counted = end;
        }
        return (int) pages;
    }

    public Set<StripeId> stripes() {
        Set<StripeId> stripes = new LinkedHashSet<>();
        list.forEach(extent -> stripes.add(extent.stripe()));
        return stripes;
    }

    /** Only what lies within {@code bounds}. */
    public Extents clip(Range bounds) {
        Builder result = new Builder();
        list.forEach(extent -> result.add(extent.clip(bounds)));
        return result.build();
    }

    /** With a hole at {@code hole}. */
    public Extents punch(Range hole) {
        Builder result = new Builder();
        list.forEach(extent -> result.add(extent.clip(new Range(0, hole.start()))));
        list.forEach(extent -> result.add(extent.clip(new Range(hole.end(), Integer.MAX_VALUE))));
        return result.build();
    }

    /** With {@code top} laid over it: a partial write. */
    public Extents overlay(Extents top) {
        Builder result = new Builder();
        Cursor below = new Cursor(this);
        Cursor above = new Cursor(top);
        for (Range piece : pieces(this, top)) {
            Extent upper = above.at(piece);
            result.add(upper != null ? upper : below.at(piece));
        }
        return result.build();
    }

    /**
     * Takes {@code copy}, which holds the same bytes as {@code original} did, wherever nothing has changed since. A
     * rewrite therefore never undoes a write, and no write can make it start again.
     */
    public Extents replaceUnchanged(Extents original, Extents copy) {
        Builder result = new Builder();
        Cursor current = new Cursor(this);
        Cursor before = new Cursor(original);
        Cursor copied = new Cursor(copy);
        for (Range piece : pieces(this, original, copy)) {
            Extent now = current.at(piece);
            Extent replacement = copied.at(piece);
            // Past the last extent the file may have been cut short, so a copied hole stays a hole there.
            boolean unchanged = Objects.equals(now, before.at(piece)) && piece.end() <= end();
            result.add(unchanged && replacement != null ? replacement : now);
        }
        return result.build();
    }

    /** Cuts the positions at every boundary of every layer, so that each layer is uniform within a piece. */
    private static List<Range> pieces(Extents... layers) {
        int[] cuts = Stream.of(layers)
                .flatMap(layer -> layer.list.stream())
                .flatMapToInt(extent ->
                        IntStream.of(extent.range().start(), extent.range().end()))
                .sorted()
                .toArray();
        List<Range> pieces = new ArrayList<>();
        for (int i = 1; i < cuts.length; i++) {
            if (cuts[i - 1] < cuts[i]) {
                pieces.add(new Range(cuts[i - 1], cuts[i]));
            }
        }
        return pieces;
    }

    /** Looks up ascending pieces in one layer. */
    private static final class Cursor {
        private final List<Extent> extents;
        private int next;

        Cursor(Extents layer) {
            extents = layer.list;
        }

        @Nullable
        Extent at(Range piece) {
            while (next < extents.size() && extents.get(next).range().end() <= piece.start()) {
                next++;
            }
            boolean covered = next < extents.size() && extents.get(next).range().start() <= piece.start();
            return covered ? extents.get(next).clip(piece) : null;
        }
    }

    /** Collects ascending extents, and joins those that continue each other. */
    private static final class Builder {
        private final List<Extent> extents = new ArrayList<>();

        void add(@Nullable Extent extent) {
            if (extent == null || extent.range().isEmpty()) {
                return;
            }
            Extent last = extents.isEmpty() ? null : extents.get(extents.size() - 1);
            if (last != null && last.range().end() == extent.range().start() && last.isAlignedWith(extent)) {
                Range joined = new Range(last.range().start(), extent.range().end());
                extents.set(extents.size() - 1, new Extent(joined, last.stripe(), last.stripeOffset()));
            } else {
                extents.add(extent);
            }
        }

        Extents build() {
            return new Extents(extents);
        }
    }
}
