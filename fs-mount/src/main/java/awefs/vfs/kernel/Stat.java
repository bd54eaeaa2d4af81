package awefs.vfs.kernel;

import awefs.model.fs.Attributes;
import awefs.model.fs.InodeId;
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
