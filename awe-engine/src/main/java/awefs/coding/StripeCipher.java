package awefs.coding;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import javax.crypto.Cipher;
import javax.crypto.spec.IvParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/** AES-256-CTR over one stripe, from any position. Integrity comes from the cross checksum. */
public final class StripeCipher {
    private static final int AES_BLOCK_BYTES = 16;

    /** The JIT compiler only switches to the AES instructions after many calls, so large calls stay slow. */
    private static final int PIECE_BYTES = 8 << 10;

    private final SecretKeySpec key;

    StripeCipher(byte[] key) {
        this.key = new SecretKeySpec(key, "AES");
    }

    /** Encrypts or decrypts the bytes that lie at {@code positions} in the stripe. */
    public void apply(Range positions, byte[] source, int sourceOffset, byte[] target, int targetOffset) {
        byte[] counter = ByteBuffer.allocate(AES_BLOCK_BYTES)
                .putLong(Long.BYTES, positions.start() / AES_BLOCK_BYTES)
                .array();
        try {
            Cipher cipher = Cipher.getInstance("AES/CTR/NoPadding");
            cipher.init(Cipher.ENCRYPT_MODE, key, new IvParameterSpec(counter));
            cipher.update(new byte[positions.start() % AES_BLOCK_BYTES]);
            for (int done = 0; done < positions.length(); done += PIECE_BYTES) {
                int length = Math.min(PIECE_BYTES, positions.length() - done);
                cipher.update(source, sourceOffset + done, length, target, targetOffset + done);
            }
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException("every Java runtime has AES-CTR", e);
        }
    }
}
