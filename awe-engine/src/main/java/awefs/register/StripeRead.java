package awefs.register;

import awefs.coding.Range;
import awefs.coding.StripeLayout;
import awefs.directory.Extent;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The extents that a read wants from one stripe, and the cells that hold them. No cell is fetched twice. */
record StripeRead(StripeLayout layout, List<Extent> extents) {
    /** Part of an extent that lies in one data fragment, at {@code offset} in its body. */
    record Piece(Extent extent, int fragment, int offset) {
        Range inBody() {
            return Range.sized(offset, extent.range().length());
        }
    }

    /** The pieces by the run of cells that holds them. Fragments that need the same run share a {@link Download}. */
    Map<Range, List<Piece>> downloads() {
        Map<Range, List<Piece>> downloads = new LinkedHashMap<>();
        List<Piece> pieces = pieces();
        for (int first = 0, end = 1; first < pieces.size(); first = end++) {
            Range run = layout.cellsAround(pieces.get(first).inBody());
            for (;
                    end < pieces.size()
                            && pieces.get(end).fragment() == pieces.get(first).fragment();
                    end++) {
                Range next = layout.cellsAround(pieces.get(end).inBody());
                if (next.start() - run.end() > maxGapBytes()) {
                    break;
                }
                run = new Range(run.start(), Math.max(run.end(), next.end()));
            }
            downloads.computeIfAbsent(run, same -> new ArrayList<>()).addAll(pieces.subList(first, end));
        }
        return downloads;
    }

    /** Each run costs a request and the hash list, so cells that nobody wants are fetched where they cost no more. */
    private int maxGapBytes() {
        return layout.hashList().length();
    }

    /** In the stripe's order. */
    private List<Piece> pieces() {
        List<Piece> pieces = new ArrayList<>();
        for (Extent extent : extents) {
            Range part = extent.inStripe();
            for (int index = part.start() / layout.bodyBytes(); index * layout.bodyBytes() < part.end(); index++) {
                Range slice = layout.slice(index);
                Extent piece =
                        extent.clip(slice.intersect(part).shift(extent.range().start() - part.start()));
                pieces.add(new Piece(piece, index, piece.stripeOffset() - slice.start()));
            }
        }
        pieces.sort(Comparator.comparingInt(piece -> piece.extent().stripeOffset()));
        return pieces;
    }
}
