package awefs.coding;

import java.nio.ByteBuffer;
import java.security.DigestException;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/** A SHA-256 hash: the paper's {@code H(v)}. */
public final class Digest {
    public static final int BYTES = 32;

    private final byte[] bytes;

    private Digest(byte[] bytes) {
        this.bytes = bytes;
    }

    /** Wraps a hash that was computed earlier. */
    public static Digest fromBytes(byte[] bytes) {
        if (bytes.length != BYTES) {
            throw new IllegalArgumentException("a digest has " + BYTES + " bytes, not " + bytes.length);
        }
        return new Digest(bytes.clone());
    }

    public static Digest of(byte[] data) {
        return of(data, new Range(0, data.length));
    }

    public static Digest of(ByteBuffer data) {
        MessageDigest sha256 = sha256();
        sha256.update(data);
        return new Digest(sha256.digest());
    }

    public static Digest of(byte[] data, Range range) {
        byte[] hash = new byte[BYTES];
        hashInto(data, range, hash, 0);
        return new Digest(hash);
    }

    static void hashInto(byte[] data, Range range, byte[] target, int targetOffset) {
        try {
            MessageDigest sha256 = sha256();
            sha256.update(data, range.start(), range.length());
            sha256.digest(target, targetOffset, BYTES);
        } catch (DigestException e) {
            throw new IllegalArgumentException("there is no room for a digest", e);
        }
    }

    private static MessageDigest sha256() {
        try {
            return MessageDigest.getInstance("SHA-256");
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException("every Java runtime has SHA-256", e);
        }
    }

    public byte[] toBytes() {
        return bytes.clone();
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof Digest that && Arrays.equals(bytes, that.bytes);
    }

    @Override
    public int hashCode() {
        return Arrays.hashCode(bytes);
    }

    @Override
    public String toString() {
        return HexFormat.of().formatHex(bytes);
    }
}
