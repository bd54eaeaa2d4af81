package awefs.protocol.crypto;

import java.nio.ByteBuffer;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.interfaces.ECPrivateKey;
import java.security.interfaces.ECPublicKey;
import java.util.Arrays;
import java.util.Optional;
import org.bouncycastle.crypto.InvalidCipherTextException;
import org.bouncycastle.crypto.hpke.HPKE;
import org.bouncycastle.util.BigIntegers;

/**
 * Wraps a secret for the P-256 key of a certificate: HPKE of RFC 9180 in base mode, with HKDF-SHA256 and AES-128-GCM.
 */
public final class KeyWrap {
    private static final int SCALAR_BYTES = 32;
    private static final int POINT_BYTES = 1 + 2 * SCALAR_BYTES;
    private static final byte UNCOMPRESSED = 4;

    private KeyWrap() {}

    private static HPKE suite() {
        return new HPKE(HPKE.mode_base, HPKE.kem_P256_SHA256, HPKE.kdf_HKDF_SHA256, HPKE.aead_AES_GCM128);
    }

    public static byte[] point(PublicKey key) {
        var point = ((ECPublicKey) key).getW();
        return ByteBuffer.allocate(POINT_BYTES)
                .put(UNCOMPRESSED)
                .put(BigIntegers.asUnsignedByteArray(SCALAR_BYTES, point.getAffineX()))
                .put(BigIntegers.asUnsignedByteArray(SCALAR_BYTES, point.getAffineY()))
                .array();
    }

    public static byte[] scalar(PrivateKey key) {
        return BigIntegers.asUnsignedByteArray(SCALAR_BYTES, ((ECPrivateKey) key).getS());
    }

    /** Gives the encapsulated key, and then the ciphertext. */
    public static byte[] wrap(byte[] point, byte[] secret, byte[] info, byte[] associated) {
        HPKE suite = suite();
        try {
            byte[][] sealed = suite.seal(suite.deserializePublicKey(point), info, associated, secret, null, null, null);
            return ByteBuffer.allocate(POINT_BYTES + sealed[0].length)
                    .put(sealed[1])
                    .put(sealed[0])
                    .array();
        } catch (InvalidCipherTextException e) {
            throw new IllegalStateException("encrypting checks nothing", e);
        }
    }

    public static Optional<byte[]> unwrap(byte[] point, byte[] scalar, byte[] wrapped, byte[] info, byte[] associated) {
        HPKE suite = suite();
        try {
            return Optional.of(suite.open(
                    Arrays.copyOf(wrapped, POINT_BYTES),
                    suite.deserializePrivateKey(scalar, point),
                    info,
                    associated,
                    Arrays.copyOfRange(wrapped, POINT_BYTES, wrapped.length),
                    null,
                    null,
                    null));
        } catch (InvalidCipherTextException | IllegalArgumentException forAnother) {
            return Optional.empty();
        }
    }
}
