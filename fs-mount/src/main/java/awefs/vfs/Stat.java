package awefs.vfs;

import awefs.common.model.Attributes;
import awefs.common.model.InodeId;
import java.time.Duration;

/**
 * Attributes as programs on this mount should see them.
 *
 * @param validFor how much longer they, and the name that led to them, may be cached
 */
public record Stat(Attributes attributes, Duration validFor) {
    public InodeId id() {
        return attributes.id();
    }
}
