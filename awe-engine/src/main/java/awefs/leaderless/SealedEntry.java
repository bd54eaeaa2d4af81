package awefs.leaderless;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * One version of one row of a register, as nodes store it. Each slot owns three rows.
 *
 * @param row from 0 to 191, if it comes from a client
 * @param version positive, and never used for other bytes in this row, except by rivals for one claim
 * @param bytes a body and its HMAC, which leaves a node nothing but omission and rollback
 */
public record SealedEntry(int row, long version, byte[] bytes) {
    /** Clients write nothing larger, so a transport may refuse it. */
    public static final int MAX_BYTES = 4 << 20;

    /** Starts an entry of a later key generation than the first, and is followed by that. */
    static final long LATER_GENERATION = 0x4157454b47454e00L;

    static final int GENERATION_BYTES = Long.BYTES + Integer.BYTES;

    /** Of the key that it claims to be sealed with. */
    public int keyGeneration() {
        ByteBuffer start = ByteBuffer.wrap(bytes);
        return bytes.length >= GENERATION_BYTES && start.getLong() == LATER_GENERATION ? start.getInt() : 0;
    }

    /**
     * Whether a node keeps this rather than {@code other}. A copy that is sealed anew replaces its original for good.
     */
    public boolean supersedes(SealedEntry other) {
        return keyGeneration() != other.keyGeneration()
                ? keyGeneration() > other.keyGeneration()
                : version > other.version;
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof SealedEntry that
                && row == that.row
                && version == that.version
                && Arrays.equals(bytes, that.bytes);
    }

    @Override
    public int hashCode() {
        return Objects.hash(row, version);
    }
}
