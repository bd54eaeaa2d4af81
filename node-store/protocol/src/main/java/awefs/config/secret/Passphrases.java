package awefs.config.secret;

import awefs.config.text.RefusedException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.random.RandomGenerator;

/** The passphrases that the user has given to this process, in its environment or at its terminal. */
public final class Passphrases {
    public static final String VARIABLE = "AWEFS_PASSPHRASE";

    /** A process has one user, who should type a passphrase once and not for each file. */
    public static final Passphrases OF_USER = new Passphrases();

    /** A text, and the key that has opened it. */
    public record Opened(String text, PassphraseKey key, String passphrase) {
        /** Leaves out the secrets. */
        @Override
        public String toString() {
            return "an opened text";
        }
    }

    private record Known(String passphrase, PassphraseKey key) {}

    private final Set<String> offered = new LinkedHashSet<>();
    private final List<Known> known = new ArrayList<>();

    private Passphrases() {
        inEnvironment(VARIABLE).ifPresent(offered::add);
    }

    public static Optional<String> inEnvironment(String variable) {
        return Optional.ofNullable(System.getenv(variable)).filter(value -> !value.isEmpty());
    }

    /** Gives nothing without a terminal. */
    public static Optional<String> typed(String prompt) {
        return Optional.ofNullable(System.console())
                .map(terminal -> terminal.readPassword("%s: ", prompt))
                .map(String::new);
    }

    /** A key with a new salt. From now on, this process tries that passphrase too. */
    public synchronized PassphraseKey newKey(String passphrase, RandomGenerator random) {
        byte[] salt = new byte[PassphraseKey.SALT_BYTES];
        random.nextBytes(salt);
        PassphraseKey key = new PassphraseKey(passphrase, salt);
        offered.add(passphrase);
        known.add(new Known(passphrase, key));
        return key;
    }

    /** Opens what a {@link PassphraseKey} has sealed, and asks for the passphrase if the environment has none. */
    public synchronized Opened open(Path file, String base64) {
        byte[] sealed = decode(file, base64);
        for (Known one : known) {
            if (one.key().hasSaltOf(sealed)) {
                return new Opened(one.key().open(sealed).orElseThrow(() -> damaged(file)), one.key(), one.passphrase());
            }
        }
        Optional<Opened> opened = offered.stream()
                .flatMap(passphrase -> attempt(passphrase, sealed).stream())
                .findFirst();
        if (opened.isEmpty() && inEnvironment(VARIABLE).isEmpty()) {
            opened = attempt(
                    typed("Passphrase for " + file)
                            .orElseThrow(() -> new PassphraseException(file + " is protected by a passphrase; set "
                                    + VARIABLE + ", or run this at a terminal")),
                    sealed);
        }
        return opened.orElseThrow(
                () -> new PassphraseException(
                        "the passphrase is wrong for " + file
                                + "; try again, or recover the volume into a new directory with a kit from before the passphrase was set"));
    }

    private Optional<Opened> attempt(String passphrase, byte[] sealed) {
        PassphraseKey key = new PassphraseKey(passphrase, Arrays.copyOf(sealed, PassphraseKey.SALT_BYTES));
        Optional<String> text = key.open(sealed);
        if (text.isPresent()) {
            offered.add(passphrase);
            known.add(new Known(passphrase, key));
        }
        return text.map(plain -> new Opened(plain, key, passphrase));
    }

    private static byte[] decode(Path file, String base64) {
        try {
            byte[] sealed = Base64.getMimeDecoder().decode(base64);
            if (sealed.length > PassphraseKey.SALT_BYTES) {
                return sealed;
            }
            throw damaged(file);
        } catch (IllegalArgumentException malformed) {
            throw damaged(file);
        }
    }

    private static RefusedException damaged(Path file) {
        return new RefusedException(file + " is damaged; restore it from your copy");
    }
}
