package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.coding.Encoding;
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
        return seal(register, row, version, body, Encoding.FIRST_GENERATION);
    }

    /** The same entry under a key generation, or under its own if that is later. */
    SealedEntry reseal(RegisterId register, SealedEntry entry, int generation) {
        return entry.keyGeneration() >= generation
                ? entry
                : seal(register, entry.row(), entry.version(), body(entry), generation);
    }

    private SealedEntry seal(RegisterId register, int row, long version, byte[] body, int generation) {
        int sizeBytes =
                body.length + TAG_BYTES + (generation == Encoding.FIRST_GENERATION ? 0 : SealedEntry.GENERATION_BYTES);
        if (sizeBytes > SealedEntry.MAX_BYTES) {
            throw new IllegalStateException(
                    "a directory entry needs %d bytes, but may have %d; let unfinished reads of the register end"
                            .formatted(sizeBytes, SealedEntry.MAX_BYTES));
        }
        ByteBuffer bytes = ByteBuffer.allocate(sizeBytes);
        if (generation != Encoding.FIRST_GENERATION) {
            bytes.putLong(SealedEntry.LATER_GENERATION).putInt(generation);
        }
        return new SealedEntry(
                row,
                version,
                bytes.put(body)
                        .put(tag(register, row, version, body, generation))
                        .array());
    }

    /** Whether a client sealed exactly this, for this register, row and version. */
    boolean isAuthentic(RegisterId register, SealedEntry entry) {
        byte[] bytes = entry.bytes();
        int generation = entry.keyGeneration();
        return generation >= 0
                && generation <= key.newestGeneration()
                && bytes.length >= bodyStart(entry) + TAG_BYTES
                && MessageDigest.isEqual(
                        tag(register, entry.row(), entry.version(), body(entry), generation),
                        Arrays.copyOfRange(bytes, bytes.length - TAG_BYTES, bytes.length));
    }

    static byte[] body(SealedEntry entry) {
        return Arrays.copyOfRange(entry.bytes(), bodyStart(entry), entry.bytes().length - TAG_BYTES);
    }

    private static int bodyStart(SealedEntry entry) {
        return entry.keyGeneration() == Encoding.FIRST_GENERATION ? 0 : SealedEntry.GENERATION_BYTES;
    }

    private byte[] tag(RegisterId register, int row, long version, byte[] body, int generation) {
        ByteBuffer subject = ByteBuffer.allocate(RegisterId.BYTES + Integer.BYTES + Long.BYTES + body.length);
        subject.put(register.toBytes()).putInt(row).putLong(version).put(body);
        return key.generation(generation).derive("directory entry", subject.array());
    }
}
