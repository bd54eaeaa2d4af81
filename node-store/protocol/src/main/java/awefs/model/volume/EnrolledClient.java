package awefs.model.volume;

import com.google.protobuf.ByteString;

/**
 * A client of a volume. The revocations of nodes' certificates are kept and spread in this form too.
 *
 * @param slot in the leaderless directory, or {@link #NO_SLOT}
 * @param revocation the CA's signature over its name, or empty
 */
public record EnrolledClient(String name, int slot, ByteString revocation, boolean readOnly) {
    public EnrolledClient(String name, int slot, ByteString revocation) {
        this(name, slot, revocation, false);
    }

    public static final int NO_SLOT = -1;

    public boolean isRevoked() {
        return !revocation.isEmpty();
    }

    /** With the slot and the revocation of {@code other}, where this one has none. */
    public EnrolledClient completedBy(EnrolledClient other) {
        return new EnrolledClient(
                name,
                slot < 0 ? other.slot : slot,
                isRevoked() ? revocation : other.revocation,
                readOnly || other.readOnly);
    }
}
