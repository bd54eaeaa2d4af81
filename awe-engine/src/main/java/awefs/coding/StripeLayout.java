package awefs.coding;

import java.util.Arrays;
import java.util.List;

/**
 * Where the bytes of a stripe lie in its fragments, and how a fragment proves them.
 *
 * <p>Data fragment {@code i} holds the {@code i}-th of {@code k} equal slices of the stripe. A stored fragment is that
 * <em>body</em>, cut into cells, followed by the SHA-256 of each cell. Its entry in the cross checksum is the SHA-256
 * of that list, so a reader can verify any cell from the cell and the list alone.
 */
public record StripeLayout(int stripeBytes, int k, int cellBytes) {
    public StripeLayout {
        if (stripeBytes < 1 || k < 1 || cellBytes < 1) {
            throw new IllegalArgumentException("a stripe needs bytes, fragments and cells");
        }
    }

    public int bodyBytes() {
        return (stripeBytes - 1) / k + 1;
    }

    /** What a node stores for one fragment. */
    public int fragmentBytes() {
        return hashList().end();
    }

    public Range body() {
        return new Range(0, bodyBytes());
    }

    public Range hashList() {
        return Range.sized(bodyBytes(), ((bodyBytes() - 1) / cellBytes + 1) * Digest.BYTES);
    }

    /** The bytes of the stripe that a data fragment holds. The last may reach into padding. */
    public Range slice(int dataFragment) {
        return Range.sized(dataFragment * bodyBytes(), bodyBytes());
    }

    /** Widens a part of a body to whole cells. */
    public Range cellsAround(Range part) {
        int end = ((part.end() - 1) / cellBytes + 1) * cellBytes;
        return new Range(part.start() / cellBytes * cellBytes, Math.min(end, bodyBytes()));
    }

    /** Fills in the hash list behind a fragment's body, and returns its entry in the cross checksum. */
    public Digest seal(byte[] fragment) {
        return hashCells(fragment, fragment, bodyBytes());
    }

    /** Works out the hash list of a whole body. */
    public byte[] hashListOf(byte[] body) {
        byte[] list = new byte[hashList().length()];
        hashCells(body, list, 0);
        return list;
    }

    private Digest hashCells(byte[] body, byte[] list, int listOffset) {
        int target = listOffset;
        for (int start = 0; start < bodyBytes(); start += cellBytes, target += Digest.BYTES) {
            Digest.hashInto(body, Range.sized(start, cellBytes).intersect(body()), list, target);
        }
        return Digest.of(list, new Range(listOffset, target));
    }

    /** The least that a reader must fetch to verify {@code cells}. It can work out the hash list of a whole body. */
    public List<Range> request(Range cells) {
        return cells.equals(body()) ? List.of(cells) : List.of(cells, hashList());
    }

    /** Whether a node's untrusted reply to {@link #request} is what the writer stored. */
    public boolean answers(byte[] reply, Range cells, Digest expected) {
        if (!cells.equals(body())) {
            return verify(reply, cells, expected);
        }
        return reply.length == bodyBytes()
                && hashCells(reply, new byte[hashList().length()], 0).equals(expected);
    }

    /**
     * Whether a node's reply is what the writer stored.
     *
     * @param reply untrusted bytes that should be {@code cells} followed by the hash list
     */
    public boolean verify(byte[] reply, Range cells, Digest expected) {
        Range list = Range.sized(cells.length(), hashList().length());
        if (reply.length != list.end() || !Digest.of(reply, list).equals(expected)) {
            return false;
        }
        Range received = new Range(0, cells.length());
        byte[] hash = new byte[Digest.BYTES];
        int listed = list.start() + cells.start() / cellBytes * Digest.BYTES;
        for (int start = 0; start < cells.length(); start += cellBytes, listed += Digest.BYTES) {
            Digest.hashInto(reply, Range.sized(start, cellBytes).intersect(received), hash, 0);
            if (!Arrays.equals(hash, 0, Digest.BYTES, reply, listed, listed + Digest.BYTES)) {
                return false;
            }
        }
        return true;
    }
}
