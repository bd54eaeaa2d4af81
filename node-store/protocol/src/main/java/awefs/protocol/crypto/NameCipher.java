package awefs.protocol.crypto;

import awefs.coding.Digest;
import awefs.coding.VolumeKey;
import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Optional;
import java.util.random.RandomGenerator;

/**
 * Encrypts names, link targets and the values of extended attributes. Each is padded to a multiple of 16 bytes first.
 */
public final class NameCipher {
    private static final int BLOCK_BYTES = 16;
    private static final byte END = (byte) 0x80;
    private static final byte[] NOTHING = {};

    /** What a name belongs to. */
    public enum Kind {
        ENTRY,
        ATTRIBUTE
    }

    private final VolumeKey key;
    private final Siv siv;
    private final RandomGenerator random;

    public NameCipher(VolumeKey key, RandomGenerator random) {
        this.key = key;
        this.siv = new Siv(key.derive("name mac", NOTHING), key.derive("name ctr", NOTHING));
        this.random = random;
    }

    /** A name has no zero byte, so zeros pad it. */
    public ByteString seal(Kind kind, long salt, ByteString name) {
        return ByteString.copyFrom(
                siv.seal(Arrays.copyOf(name.toByteArray(), padded(name.size())), associated(kind, salt)));
    }

    public Optional<ByteString> open(Kind kind, long salt, ByteString sealed) {
        return siv.open(sealed.toByteArray(), associated(kind, salt))
                .map(plain -> ByteString.copyFrom(plain, 0, withoutZeros(plain)));
    }

    /** What stands in for a name that does not decrypt. */
    public static ByteString placeholder(ByteString sealed) {
        return ByteString.copyFromUtf8("undecryptable-"
                + HexFormat.of().formatHex(Digest.of(sealed.toByteArray()).toBytes(), 0, Long.BYTES));
    }

    private static byte[] associated(Kind kind, long salt) {
        return ByteBuffer.allocate(1 + Long.BYTES)
                .put((byte) (kind == Kind.ENTRY ? 'n' : 'x'))
                .putLong(salt)
                .array();
    }

    public ByteString sealTarget(ByteString target) {
        return ByteString.copyFrom(Aead.seal(key.derive("link target", NOTHING), pad(target), NOTHING, random));
    }

    public Optional<ByteString> openTarget(ByteString sealed) {
        return Aead.open(key.derive("link target", NOTHING), sealed.toByteArray(), NOTHING)
                .map(NameCipher::unpad);
    }

    /** A value is data, so it takes the keys that rotate. */
    public ByteString sealValue(ByteString name, ByteString value, int generation) {
        return ByteString.copyFrom(
                        ByteBuffer.allocate(Integer.BYTES).putInt(generation).array())
                .concat(ByteString.copyFrom(Aead.seal(valueKey(generation), pad(value), name.toByteArray(), random)));
    }

    public Optional<ByteString> openValue(ByteString name, ByteString sealed) {
        int generation = sealed.size() < Integer.BYTES
                ? -1
                : sealed.asReadOnlyByteBuffer().getInt();
        return generation < 0 || generation > key.newestGeneration()
                ? Optional.empty()
                : Aead.open(
                                valueKey(generation),
                                sealed.substring(Integer.BYTES).toByteArray(),
                                name.toByteArray())
                        .map(NameCipher::unpad);
    }

    private byte[] valueKey(int generation) {
        return key.generation(generation).derive("attribute value", NOTHING);
    }

    private static byte[] pad(ByteString plain) {
        byte[] bytes = Arrays.copyOf(plain.toByteArray(), padded(plain.size() + 1));
        bytes[plain.size()] = END;
        return bytes;
    }

    private static ByteString unpad(byte[] bytes) {
        return ByteString.copyFrom(bytes, 0, withoutZeros(bytes) - 1);
    }

    private static int padded(int length) {
        return (length + BLOCK_BYTES - 1) / BLOCK_BYTES * BLOCK_BYTES;
    }

    private static int withoutZeros(byte[] bytes) {
        int length = bytes.length;
        while (length > 0 && bytes[length - 1] == 0) {
            length--;
        }
        return length;
    }
}
