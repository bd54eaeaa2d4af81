package awefs.model.volume;

import awefs.model.fs.Limits;
import awefs.model.fs.Name;
import com.google.protobuf.ByteString;
import java.time.Instant;
import java.util.Optional;

/**
 * A named snapshot of the whole volume.
 *
 * @param generation orders snapshots, and tells apart two that had the same name
 * @param period of the schedule that took it, or empty
 * @param exclusiveBytes about how much deleting it alone would free, before coding
 */
public record VolumeSnapshot(Name name, long generation, Instant taken, String period, long exclusiveBytes) {
    /** Where the root has the snapshots, unless it has a real entry of this name. */
    public static final Name DIRECTORY = Name.of(".snapshots");

    /**
     * What is wrong with a name for a snapshot, or for their directory. Replicas judge by this, so it uses no Unicode
     * tables.
     */
    public static Optional<String> objectionTo(Name name) {
        ByteString bytes = name.bytes();
        if (bytes.isEmpty() || bytes.size() > Limits.NAME_BYTES) {
            return Optional.of("a name must have 1 to " + Limits.NAME_BYTES + " bytes");
        } else if (name.equals(Name.of(".")) || name.equals(Name.of(".."))) {
            return Optional.of("a name cannot be . or ..");
        }
        boolean plain = bytes.isValidUtf8()
                && bytes.toStringUtf8().chars().noneMatch(c -> c == '/' || Character.isISOControl(c));
        return plain ? Optional.empty() : Optional.of("a name must be UTF-8 text without / or control characters");
    }
}
