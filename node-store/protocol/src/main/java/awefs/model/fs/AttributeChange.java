package awefs.model.fs;

import java.time.Instant;
import org.jspecify.annotations.Nullable;

/**
 * What {@code chmod}, {@code chown} and {@code utimens} set. Null leaves a value alone.
 *
 * @param clearedBits permissions that go whatever the others are by then, since another mount may change those
 */
public record AttributeChange(
        @Nullable Integer permissions,
        @Nullable Integer uid,
        @Nullable Integer gid,
        @Nullable Instant atime,
        @Nullable Instant mtime,
        int clearedBits) {
    public static final AttributeChange NONE = new AttributeChange(null, null, null, null, null);

    public AttributeChange(
            @Nullable Integer permissions,
            @Nullable Integer uid,
            @Nullable Integer gid,
            @Nullable Instant atime,
            @Nullable Instant mtime) {
        this(permissions, uid, gid, atime, mtime, 0);
    }

    public static AttributeChange ofPermissions(int permissions) {
        return new AttributeChange(permissions, null, null, null, null);
    }

    public AttributeChange clearing(int bits) {
        return new AttributeChange(permissions, uid, gid, atime, mtime, clearedBits | bits);
    }

    public boolean isEmpty() {
        return clearedBits == 0 && permissions == null && uid == null && gid == null && atime == null && mtime == null;
    }
}
