package awefs.protocol.crypto;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.Optional;
import java.util.random.RandomGenerator;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/** AES-GCM with a random nonce, which comes before the ciphertext. */
public final class Aead {
    private static final int NONCE_BYTES = 12;
    private static final int TAG_BYTES = 16;

    private Aead() {}

    public static byte[] seal(byte[] key, byte[] plaintext, byte[] associated, RandomGenerator random) {
        byte[] nonce = new byte[NONCE_BYTES];
        random.nextBytes(nonce);
        try {
            return ByteBuffer.allocate(NONCE_BYTES + plaintext.length + TAG_BYTES)
                    .put(nonce)
                    .put(cipher(Cipher.ENCRYPT_MODE, key, nonce, associated).doFinal(plaintext))
                    .array();
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException("every Java runtime has AES-GCM", e);
        }
    }

    /** Nothing unless exactly these bytes were sealed with this key and associated data. */
    public static Optional<byte[]> open(byte[] key, byte[] sealed, byte[] associated) {
        try {
            return sealed.length < NONCE_BYTES + TAG_BYTES
                    ? Optional.empty()
                    : Optional.of(cipher(Cipher.DECRYPT_MODE, key, sealed, associated)
                            .doFinal(sealed, NONCE_BYTES, sealed.length - NONCE_BYTES));
        } catch (GeneralSecurityException forged) {
            return Optional.empty();
        }
    }

    private static Cipher cipher(int mode, byte[] key, byte[] nonce, byte[] associated)
            throws GeneralSecurityException {
        Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
        cipher.init(
                mode,
                new SecretKeySpec(key, "AES"),
                new GCMParameterSpec(Byte.SIZE * TAG_BYTES, nonce, 0, NONCE_BYTES));
        cipher.updateAAD(associated);
        return cipher;
    }
}
