package awefs.model.backup;

import com.google.protobuf.ByteString;

/**
 * One row of the metadata, as a backup holds it.
 *
 * @param deleted in an increment: whether the row is gone
 */
public record StoredRow(ByteString key, ByteString value, boolean deleted) {
    public StoredRow(ByteString key, ByteString value) {
        this(key, value, false);
    }

    public int sizeBytes() {
        return key.size() + value.size();
    }
}
