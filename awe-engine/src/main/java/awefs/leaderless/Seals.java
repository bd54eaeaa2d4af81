package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.coding.VolumeKey;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.Arrays;

/** All that the directory derives from the volume key, which nodes lack. */
final class Seals {
    private static final int TAG_BYTES = 32;
    private static final int NAME_BYTES = RegisterId.BYTES / 2;

    private final VolumeKey key;

    Seals(VolumeKey key) {
        this.key = key;
    }

    RegisterId register(String name) {
        return withTag(key.derive("register name", name.getBytes(UTF_8)));
    }

    /** Whether a client made this id. Otherwise a lying node could keep a listing going for ever. */
    boolean isAuthentic(RegisterId register) {
        return MessageDigest.isEqual(withTag(register.toBytes()).toBytes(), register.toBytes());
    }

    private RegisterId withTag(byte[] hiddenName) {
        byte[] name = Arrays.copyOf(hiddenName, NAME_BYTES);
        return RegisterId.fromBytes(ByteBuffer.allocate(RegisterId.BYTES)
                .put(name)
                .put(key.derive("register id", name), 0, RegisterId.BYTES - NAME_BYTES)
                .array());
    }

    /** The key space of the fragments that one slot writes for one register. Odd, so never that of files. */
    long space(RegisterId register, int slot) {
        byte[] subject = ByteBuffer.allocate(RegisterId.BYTES + Integer.BYTES)
                .put(register.toBytes())
                .putInt(slot)
                .array();
        return ByteBuffer.wrap(key.derive("register space", subject)).getLong() | 1;
    }

    SealedEntry seal(RegisterId register, int row, long version, byte[] body) {
        int sizeBytes = body.length + TAG_BYTES;
        if (sizeBytes > SealedEntry.MAX_BYTES) {
            throw new IllegalStateException(
                    "a directory entry needs %d bytes, but may have %d; let unfinished reads of the register end"
                            .formatted(sizeBytes, SealedEntry.MAX_BYTES));
        }
        byte[] tag = tag(register, row, version, body);
        return new SealedEntry(
                row, version, ByteBuffer.allocate(sizeBytes).put(body).put(tag).array());
    }

    /** Whether a client sealed exactly this, for this register, row and version. */
    boolean isAuthentic(RegisterId register, SealedEntry entry) {
        byte[] bytes = entry.bytes();
        return bytes.length >= TAG_BYTES
                && MessageDigest.isEqual(
                        tag(register, entry.row(), entry.version(), body(entry)),
                        Arrays.copyOfRange(bytes, bytes.length - TAG_BYTES, bytes.length));
    }

    static byte[] body(SealedEntry entry) {
        return Arrays.copyOf(entry.bytes(), entry.bytes().length - TAG_BYTES);
    }

    private byte[] tag(RegisterId register, int row, long version, byte[] body) {
        ByteBuffer subject = ByteBuffer.allocate(RegisterId.BYTES + Integer.BYTES + Long.BYTES + body.length);
        subject.put(register.toBytes()).putInt(row).putLong(version).put(body);
        return key.derive("directory entry", subject.array());
    }
}
