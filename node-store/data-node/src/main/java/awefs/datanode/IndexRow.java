package awefs.datanode;

import awefs.directory.FragmentKey;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * What the index holds for one fragment: the segment that has its bytes or, for a small one, the bytes themselves.
 *
 * @param row the segment number (8 bytes), the length (4), and any inline bytes
 */
record IndexRow(byte[] row) {
    static final int HEAD_BYTES = Long.BYTES + Integer.BYTES;

    private static final byte PREFIX = 'f';
    private static final long INLINE = 0;

    static byte[] key(FragmentKey key) {
        return ByteBuffer.allocate(1 + FragmentKey.BYTES)
                .put(PREFIX)
                .put(key.toBytes())
                .array();
    }

    /** The fragment that a key of the index names, or null if it is a key of another kind. */
    static @Nullable FragmentKey fragmentOf(byte[] key) {
        return key[0] == PREFIX ? FragmentKey.readFrom(ByteBuffer.wrap(key, 1, FragmentKey.BYTES)) : null;
    }

    static IndexRow inline(byte[] fragment) {
        return new IndexRow(ByteBuffer.allocate(HEAD_BYTES + fragment.length)
                .putLong(INLINE)
                .putInt(fragment.length)
                .put(fragment)
                .array());
    }

    static IndexRow inSegment(long segment, int length) {
        return new IndexRow(
                ByteBuffer.allocate(HEAD_BYTES).putLong(segment).putInt(length).array());
    }

    boolean isInline() {
        return segment() == INLINE;
    }

    long segment() {
        return ByteBuffer.wrap(row).getLong();
    }

    int length() {
        return ByteBuffer.wrap(row).getInt(Long.BYTES);
    }
}
