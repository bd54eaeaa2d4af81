package awefs.model.fs;

import java.time.Instant;

/** The times that an inode can have. */
public final class FileTimes {
    private FileTimes() {}

    /** Times beyond a billion years are clamped, as other filesystems clamp what they cannot hold. */
    public static Instant of(long seconds, long nanos) {
        long clamped = Math.max(Instant.MIN.getEpochSecond(), Math.min(Instant.MAX.getEpochSecond(), seconds));
        return Instant.ofEpochSecond(clamped, Math.max(0, Math.min(999_999_999, nanos)));
    }
}
