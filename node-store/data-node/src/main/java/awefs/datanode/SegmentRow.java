package awefs.datanode;

import awefs.directory.FragmentKey;
import java.nio.ByteBuffer;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * What the index holds for one segment: how many bytes it was written with, and which fragments still live in it.
 *
 * @param live lengths by fragment
 */
record SegmentRow(long writtenBytes, SortedMap<FragmentKey, Integer> live) {
    private static final byte PREFIX = 's';

    /** The segment that a key of the index names, if it is a key of this kind. */
    static OptionalLong segmentOf(byte[] key) {
        return key[0] == PREFIX ? OptionalLong.of(ByteBuffer.wrap(key).getLong(1)) : OptionalLong.empty();
    }

    static byte[] key(long segment) {
        return ByteBuffer.allocate(1 + Long.BYTES).put(PREFIX).putLong(segment).array();
    }

    static SegmentRow of(SortedMap<FragmentKey, byte[]> fragments) {
        SortedMap<FragmentKey, Integer> live = new TreeMap<>();
        fragments.forEach((key, bytes) -> live.put(key, bytes.length));
        return new SegmentRow(sum(live), live);
    }

    long liveBytes() {
        return sum(live);
    }

    static SegmentRow decode(byte[] row) {
        ByteBuffer buffer = ByteBuffer.wrap(row);
        SegmentRow decoded = new SegmentRow(buffer.getLong(), new TreeMap<>());
        while (buffer.hasRemaining()) {
            decoded.live.put(FragmentKey.readFrom(buffer), buffer.getInt());
        }
        return decoded;
    }

    byte[] encode() {
        ByteBuffer buffer = ByteBuffer.allocate(Long.BYTES + live.size() * (FragmentKey.BYTES + Integer.BYTES));
        buffer.putLong(writtenBytes);
        live.forEach((key, length) -> buffer.put(key.toBytes()).putInt(length));
        return buffer.array();
    }

    /** Whether so much of it is dead that copying the rest is worth the space. */
    boolean isSparse() {
        return liveBytes() * 4 <= writtenBytes * 3;
    }

    boolean hasDeadBytes() {
        return liveBytes() < writtenBytes;
    }

    private static long sum(SortedMap<FragmentKey, Integer> lengths) {
        return lengths.values().stream().mapToLong(Integer::longValue).sum();
    }
}
