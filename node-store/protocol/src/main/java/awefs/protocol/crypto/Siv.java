package awefs.protocol.crypto;

import java.util.Optional;
import javax.crypto.IllegalBlockSizeException;
import org.cryptomator.siv.SivMode;
import org.cryptomator.siv.UnauthenticCiphertextException;

/** AES-SIV of RFC 5297, with one string of associated data. Equal inputs give equal outputs. */
public final class Siv {
    private final SivMode mode = new SivMode();
    private final byte[] macKey;
    private final byte[] ctrKey;

    /** The two halves of the RFC's key. */
    public Siv(byte[] macKey, byte[] ctrKey) {
        this.macKey = macKey.clone();
        this.ctrKey = ctrKey.clone();
    }

    public byte[] seal(byte[] plaintext, byte[] associated) {
        return mode.encrypt(ctrKey, macKey, plaintext, associated);
    }

    public Optional<byte[]> open(byte[] sealed, byte[] associated) {
        try {
            return Optional.of(mode.decrypt(ctrKey, macKey, sealed, associated));
        } catch (UnauthenticCiphertextException | IllegalBlockSizeException forged) {
            return Optional.empty();
        }
    }
}
