package awefs.config.secret;

/**
 * A passphrase is missing or wrong. This is no {@link RefusedException}, since callers take those for damaged files.
 */
public final class PassphraseException extends RuntimeException {
    private static final long serialVersionUID = 1;

    public PassphraseException(String message) {
        super(message);
    }
}
