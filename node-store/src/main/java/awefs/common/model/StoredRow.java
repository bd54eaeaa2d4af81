package awefs.common.model;

import com.google.protobuf.ByteString;

/** One row of the metadata, as a backup holds it. */
public record StoredRow(ByteString key, ByteString value) {
    public int sizeBytes() {
        return key.size() + value.size();
    }
}
