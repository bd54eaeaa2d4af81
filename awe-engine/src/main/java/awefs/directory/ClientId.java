package awefs.directory;

import java.nio.ByteBuffer;
import java.util.HexFormat;
import java.util.random.RandomGenerator;

/** One life of one client: 128 random bits, so that an id never repeats. */
public record ClientId(long high, long low) implements Comparable<ClientId> {
    /** The paper's bottom: no client. */
    public static final ClientId NONE = new ClientId(0, 0);

    public static final int BYTES = 16;

    public static ClientId random(RandomGenerator random) {
        return new ClientId(random.nextLong(), random.nextLong());
    }

    public static ClientId readFrom(ByteBuffer buffer) {
        return new ClientId(buffer.getLong(), buffer.getLong());
    }

    public byte[] toBytes() {
        return ByteBuffer.allocate(BYTES).putLong(high).putLong(low).array();
    }

    @Override
    public int compareTo(ClientId other) {
        return high != other.high ? Long.compareUnsigned(high, other.high) : Long.compareUnsigned(low, other.low);
    }

    @Override
    public String toString() {
        return HexFormat.of().formatHex(toBytes());
    }
}
