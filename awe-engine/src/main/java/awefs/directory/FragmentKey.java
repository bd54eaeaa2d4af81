package awefs.directory;

import java.nio.ByteBuffer;
import java.util.Arrays;

/**
 * The name under which a data node stores a fragment.
 *
 * @param space keeps the fragments of files apart from those of named registers, so each is swept on its own
 * @param placement never reused for one fragment, so that a late free cannot hit a copy that has moved back
 */
public record FragmentKey(long space, StripeId stripe, int index, long placement) implements Comparable<FragmentKey> {
    public static final long FILE_SPACE = 0;
    public static final int BYTES = Long.BYTES + StripeId.BYTES + 1 + Long.BYTES;

    public static FragmentKey readFrom(ByteBuffer buffer) {
        return new FragmentKey(
                buffer.getLong(), StripeId.readFrom(buffer), Byte.toUnsignedInt(buffer.get()), buffer.getLong());
    }

    /** Sorts before every fragment of a space, and names none: no client has the empty id. */
    public static FragmentKey startOf(long space) {
        return new FragmentKey(space, new StripeId(ClientId.NONE, 0), 0, 0);
    }

    public byte[] toBytes() {
        return ByteBuffer.allocate(BYTES)
                .putLong(space)
                .put(stripe.toBytes())
                .put((byte) index)
                .putLong(placement)
                .array();
    }

    @Override
    public int compareTo(FragmentKey other) {
        return Arrays.compareUnsigned(toBytes(), other.toBytes());
    }
}
