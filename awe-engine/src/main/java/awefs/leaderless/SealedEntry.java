package awefs.leaderless;

import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * One version of one row of a register, as nodes store it. Each slot owns three rows.
 *
 * @param row from 0 to 191, if it comes from a client
 * @param version positive, and never used for other bytes in this row
 * @param bytes a body and its HMAC, which leaves a node nothing but omission and rollback
 */
public record SealedEntry(int row, long version, byte[] bytes) {
    /** Clients write nothing larger, so a transport may refuse it. */
    public static final int MAX_BYTES = 4 << 20;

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
