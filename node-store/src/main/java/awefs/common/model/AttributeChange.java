package awefs.common.model;

import java.time.Instant;
import org.jspecify.annotations.Nullable;

/** What {@code chmod}, {@code chown} and {@code utimens} set. Null leaves a value alone. */
public record AttributeChange(
        @Nullable Integer permissions,
        @Nullable Integer uid,
        @Nullable Integer gid,
        @Nullable Instant atime,
        @Nullable Instant mtime) {

    public boolean isEmpty() {
        return permissions == null && uid == null && gid == null && atime == null && mtime == null;
    }
}
