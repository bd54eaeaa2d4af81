package awefs.coding;

import java.nio.ByteBuffer;
import java.util.random.RandomGenerator;

/**
 * 128 bits that are drawn for one stripe. A machine that is reverted to a memory snapshot repeats its stripe ids, but
 * not these, so it repeats neither a key stream nor a fragment's name.
 */
public record Salt(long high, long low) {
    public static final int BYTES = 16;

    public static Salt random(RandomGenerator random) {
        byte[] bytes = new byte[BYTES];
        random.nextBytes(bytes);
        return readFrom(ByteBuffer.wrap(bytes));
    }

    public static Salt readFrom(ByteBuffer buffer) {
        return new Salt(buffer.getLong(), buffer.getLong());
    }

    public byte[] toBytes() {
        return ByteBuffer.allocate(BYTES).putLong(high).putLong(low).array();
    }

    /** The placement of the stripe's fragments. It is negative, so it is never one that a mover has reserved. */
    public long placement() {
        return (high | Long.MIN_VALUE) & ~0xFFFFL;
    }
}
