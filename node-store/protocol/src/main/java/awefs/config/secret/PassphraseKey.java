package awefs.config.secret;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.protocol.crypto.Siv;
import java.nio.ByteBuffer;
import java.text.Normalizer;
import java.util.Arrays;
import java.util.Base64;
import java.util.Optional;
import org.bouncycastle.crypto.generators.Argon2BytesGenerator;
import org.bouncycastle.crypto.params.Argon2Parameters;

/**
 * The key that a passphrase and a salt give. What it seals is the salt, followed by the AES-SIV of the text, so equal
 * texts stay equal.
 */
public final class PassphraseKey {
    static final int SALT_BYTES = 16;

    /** These three are RFC 9106's choice for machines with little memory, and part of the stored format. */
    private static final int MEMORY_KIB = 64 << 10;

    private static final int PASSES = 3;
    private static final int LANES = 4;
    private static final int HALF_BYTES = 32;

    private final byte[] salt;
    private final Siv cipher;

    PassphraseKey(String passphrase, byte[] salt) {
        Argon2BytesGenerator argon2 = new Argon2BytesGenerator();
        argon2.init(new Argon2Parameters.Builder(Argon2Parameters.ARGON2_id)
                .withVersion(Argon2Parameters.ARGON2_VERSION_13)
                .withMemoryAsKB(MEMORY_KIB)
                .withIterations(PASSES)
                .withParallelism(LANES)
                .withSalt(salt)
                .build());
        byte[] key = new byte[2 * HALF_BYTES];
        // Keyboards differ in how they spell an accented letter.
        argon2.generateBytes(
                Normalizer.normalize(passphrase, Normalizer.Form.NFC).getBytes(UTF_8), key);
        this.salt = salt.clone();
        this.cipher = new Siv(Arrays.copyOf(key, HALF_BYTES), Arrays.copyOfRange(key, HALF_BYTES, key.length));
    }

    /** In Base64, on one line. */
    public String seal(String text) {
        byte[] sealed = cipher.seal(text.getBytes(UTF_8), salt);
        return Base64.getEncoder()
                .encodeToString(ByteBuffer.allocate(SALT_BYTES + sealed.length)
                        .put(salt)
                        .put(sealed)
                        .array());
    }

    boolean hasSaltOf(byte[] sealed) {
        return Arrays.equals(salt, Arrays.copyOf(sealed, SALT_BYTES));
    }

    Optional<String> open(byte[] sealed) {
        return cipher.open(Arrays.copyOfRange(sealed, SALT_BYTES, sealed.length), salt)
                .map(text -> new String(text, UTF_8));
    }
}
