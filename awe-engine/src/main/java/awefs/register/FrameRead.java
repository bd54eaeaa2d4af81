package awefs.register;

import static java.util.Objects.requireNonNull;

import awefs.coding.Frames;
import awefs.coding.Range;
import awefs.directory.Extent;
import awefs.directory.StripeId;
import com.github.luben.zstd.ZstdDecompressCtx;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * The extents that a read wants from a compressed stripe, and the stored bytes that hold them. No frame is fetched
 * twice.
 */
final class FrameRead {
    /** Part of an extent that lies in one frame. */
    private record Piece(Extent extent, int frame) {}

    private final Frames frames;
    private final List<Piece> pieces = new ArrayList<>();

    /** By frame: its stored bytes, or the wanted span of a plain one, and their place in the buffer. */
    private final SortedMap<Integer, Extent> stored = new TreeMap<>();

    private final byte[] buffer;

    FrameRead(StripeId stripe, Frames frames, List<Extent> extents) {
        this.frames = frames;
        SortedMap<Integer, Range> spans = new TreeMap<>();
        for (Extent extent : extents) {
            Range part = extent.inStripe();
            for (int frame = part.start() / frames.frameBytes();
                    frame <= (part.end() - 1) / frames.frameBytes();
                    frame++) {
                Range plain = frames.plain(frame).intersect(part);
                pieces.add(new Piece(extent.clip(plain.shift(extent.range().start() - part.start())), frame));
                spans.merge(
                        frame,
                        frames.isCompressed(frame) ? frames.stored(frame) : plain.shift(shiftOf(frame)),
                        (one, other) ->
                                new Range(Math.min(one.start(), other.start()), Math.max(one.end(), other.end())));
            }
        }
        int filled = 0;
        for (Map.Entry<Integer, Range> span : spans.entrySet()) {
            stored.put(
                    span.getKey(),
                    new Extent(
                            Range.sized(filled, span.getValue().length()),
                            stripe,
                            span.getValue().start()));
            filled += span.getValue().length();
        }
        this.buffer = new byte[filled];
    }

    /** How far the bytes of a plain frame have moved in the stored stripe. */
    private int shiftOf(int frame) {
        return frames.stored(frame).start() - frames.plain(frame).start();
    }

    /** What to read into {@link #buffer}, as if the stripe were not compressed. */
    List<Extent> storedExtents() {
        return List.copyOf(stored.values());
    }

    byte[] buffer() {
        return buffer;
    }

    /**
     * Copies the wanted bytes from the filled buffer into {@code bytes}, which holds the value from position
     * {@code origin} on.
     */
    void expandInto(byte[] bytes, int origin) {
        pieces.sort(Comparator.comparingInt(Piece::frame));
        byte[] plain = new byte[frames.plain(0).length()];
        try (ZstdDecompressCtx zstd = new ZstdDecompressCtx()) {
            int expanded = -1;
            for (Piece piece : pieces) {
                Extent source = requireNonNull(stored.get(piece.frame()));
                Range target = piece.extent().range().shift(-origin);
                int position = piece.extent().stripeOffset();
                if (!frames.isCompressed(piece.frame())) {
                    int from = source.range().start() + position + shiftOf(piece.frame()) - source.stripeOffset();
                    System.arraycopy(buffer, from, bytes, target.start(), target.length());
                    continue;
                }
                Range frame = frames.plain(piece.frame());
                if (expanded != piece.frame()
                        && zstd.decompressByteArray(
                                        plain,
                                        0,
                                        frame.length(),
                                        buffer,
                                        source.range().start(),
                                        source.range().length())
                                != frame.length()) {
                    throw new IllegalStateException("a frame of stripe " + source.stripe() + " has the wrong length");
                }
                expanded = piece.frame();
                System.arraycopy(plain, position - frame.start(), bytes, target.start(), target.length());
            }
        }
    }
}
