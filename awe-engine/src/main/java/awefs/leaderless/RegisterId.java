package awefs.leaderless;

import awefs.coding.Digest;
import java.util.Arrays;

/** What nodes know a named register by. It hides the name, and only a client can make one. */
public record RegisterId(Digest digest) implements Comparable<RegisterId> {
    public static final int BYTES = Digest.BYTES;

    /** Sorts before every register, and names none. */
    public static final RegisterId START = fromBytes(new byte[BYTES]);

    public static RegisterId fromBytes(byte[] bytes) {
        return new RegisterId(Digest.fromBytes(bytes));
    }

    public byte[] toBytes() {
        return digest.toBytes();
    }

    @Override
    public int compareTo(RegisterId other) {
        return Arrays.compareUnsigned(toBytes(), other.toBytes());
    }

    @Override
    public String toString() {
        return digest.toString();
    }
}
