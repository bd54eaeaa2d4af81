package awefs.protocol.codec;

import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;

/**
 * Names what a row held at a snapshot. A row's versions sort together, the oldest first.
 *
 * @param table the prefix of the row's table
 * @param row its key there, which starts with an inode
 */
public record VersionKey(char table, ByteString row, long generation) {
    public static VersionKey of(char table, byte[] row, long generation) {
        return new VersionKey(table, ByteString.copyFrom(row), generation);
    }

    public static VersionKey readFrom(ByteBuffer key) {
        return new VersionKey((char) key.get(), ByteString.copyFrom(key, key.getChar()), key.getLong());
    }

    public byte[] toBytes() {
        return ByteBuffer.allocate(1 + Character.BYTES + row.size() + Long.BYTES)
                .put((byte) table)
                .putChar((char) row.size())
                .put(row.asReadOnlyByteBuffer())
                .putLong(generation)
                .array();
    }

    public VersionKey at(long other) {
        return new VersionKey(table, row, other);
    }

    public long inode() {
        return row.asReadOnlyByteBuffer().getLong();
    }

    /** Gives the number of a row that is keyed by an inode and a number. */
    public long position() {
        return row.substring(Long.BYTES).asReadOnlyByteBuffer().getLong();
    }
}
