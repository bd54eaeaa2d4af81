package awefs.config.secret;

import awefs.config.text.TextFiles;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Reads and writes files that hold keys. An encrypted one needs nothing but its passphrase, so it can be copied
 * elsewhere. A directory with a passphrase has a marker, and all keys that are written below it are encrypted.
 */
public final class KeyFiles {
    private static final String MARKER = "keys/passphrase";
    private static final String BEGIN = "-----BEGIN AWEFS ENCRYPTED KEY-----";
    private static final String END = "-----END AWEFS ENCRYPTED KEY-----";
    private static final Pattern ARMOUR = Pattern.compile(BEGIN + "([^-]*)");

    private KeyFiles() {}

    public static String read(Path file) {
        String text = TextFiles.read(file);
        return open(file, text).map(Passphrases.Opened::text).orElse(text);
    }

    private static Optional<Passphrases.Opened> open(Path file, String text) {
        Matcher armour = ARMOUR.matcher(text);
        return armour.find() ? Optional.of(Passphrases.OF_USER.open(file, armour.group(1))) : Optional.empty();
    }

    public static boolean isEncrypted(Path file) {
        return Files.isRegularFile(file) && TextFiles.read(file).contains(BEGIN);
    }

    /** A node's key opens no file, and stays plain so that its node can start unattended. */
    public static void write(Path file, String text) {
        Path keys = file.toAbsolutePath().resolveSibling("");
        write(file, text, keys.endsWith("keys") ? keyOf(keys.resolveSibling("")) : Optional.empty());
    }

    public static void write(Path file, String text, Optional<PassphraseKey> key) {
        TextFiles.writeSecret(
                file,
                key.map(present -> BEGIN + "\n" + present.seal(text).replaceAll(".{1,64}", "$0\n") + END + "\n")
                        .orElse(text));
    }

    /** That of a volume's directory, which also covers the bundles of its clients. */
    public static Optional<PassphraseKey> keyOf(Path directory) {
        Path parent = directory.resolveSibling("");
        Path marker = markerOf(
                parent.endsWith("clients") && !Files.exists(markerOf(directory))
                        ? parent.resolveSibling("")
                        : directory);
        return Files.exists(marker)
                ? open(marker, TextFiles.read(marker)).map(Passphrases.Opened::key)
                : Optional.empty();
    }

    public static Path markerOf(Path directory) {
        return directory.resolve(MARKER);
    }

    /** Has the keys that are written below a directory from now on encrypted. */
    public static void mark(Path directory, PassphraseKey key) {
        write(markerOf(directory), "The keys in this directory are encrypted.\n", Optional.of(key));
    }

    /** What a daemon needs to read this key, since it has no terminal to ask at. */
    public static Map<String, String> environmentFor(Path file) {
        return Passphrases.inEnvironment(Passphrases.VARIABLE).isEmpty() && isEncrypted(file)
                ? Map.of(
                        Passphrases.VARIABLE,
                        open(file, TextFiles.read(file)).orElseThrow().passphrase())
                : Map.of();
    }
}
