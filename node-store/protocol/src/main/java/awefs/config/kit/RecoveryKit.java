package awefs.config.kit;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.secret.PassphraseKey;
import awefs.config.secret.Passphrases;
import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;

/**
 * All that a volume needs besides its data nodes. Nothing in it goes out of date, since the data nodes have the later
 * members, and the later keys wrapped for the CA's key.
 *
 * @param directory where the volume's directory was, which is one place to look for the stores of its nodes
 * @param volumeFile the text of a volume file whose keys lie at their usual paths
 * @param volumeKey in hex
 * @param authority the CA's key and certificate, as PEM
 * @param raftAuthority the same for the CA of the replicas
 * @param passphraseKey what its file is encrypted with
 */
public record RecoveryKit(
        String volume,
        Hosting hosting,
        Path directory,
        String volumeFile,
        String volumeKey,
        String authority,
        String raftAuthority,
        Optional<PassphraseKey> passphraseKey) {
    public static final String FILE_NAME = "recovery-kit.txt";

    /**
     * This is the version of the kit alone. It does not follow the volume's format, because a kit is never written
     * again for that.
     */
    private static final String VERSION = "1";

    /** This version has one more field, which is a kit of the first version under a passphrase. */
    private static final String ENCRYPTED = "2";

    private static final String SEPARATOR = "\0";

    /** Reads a kit's file, or takes the kit from a volume's directory or a copy of its volume file and keys. */
    public static RecoveryKit read(Path path) {
        Path given = path.toAbsolutePath().normalize();
        Path directory = given.endsWith(VolumeConfig.FILE_NAME) ? given.resolveSibling("") : given;
        if (!Files.isDirectory(directory)) {
            return readFile(given);
        }
        VolumeHome home = new VolumeHome(directory);
        boolean hasFile = Files.exists(fileIn(home));
        if (!home.exists() && !hasFile) {
            throw new RefusedException("%s has neither %s nor %s; give the kit's file, or a copy of %s with keys/"
                    .formatted(directory, FILE_NAME, VolumeConfig.FILE_NAME, VolumeConfig.FILE_NAME));
        }
        try {
            VolumeConfig config = VolumeConfig.read(home.volumeFile());
            return KitSource.collect(config, KitSource.hostingOf(config));
        } catch (RefusedException incomplete) {
            if (!hasFile) {
                throw incomplete;
            }
            return readFile(fileIn(home));
        }
    }

    static RecoveryKit readFile(Path file) {
        List<RecoveryKit> kits = KitArmour.unwrap(file, textOf(file)).stream()
                .map(content -> decode(file, new String(content, UTF_8)))
                .toList();
        if (kits.stream().map(RecoveryKit::volume).distinct().count() > 1) {
            throw new RefusedException(
                    file + " holds the recovery kits of several volumes; copy the one that you need into its own file");
        }
        return kits.get(0);
    }

    /**
     * The armour is ASCII and its reader skips all else, so the encoding in which an editor has saved it does not
     * matter.
     */
    private static String textOf(Path file) {
        return new String(TextFiles.readBytes(file), ISO_8859_1).replace("\0", "");
    }

    private static RecoveryKit decode(Path file, String content) {
        String[] fields = content.split(SEPARATOR, -1);
        if (fields[0].equals(ENCRYPTED) && fields.length == 2) {
            Passphrases.Opened opened = Passphrases.OF_USER.open(file, fields[1]);
            return decode(file, opened.text()).encryptedWith(Optional.of(opened.key()));
        } else if (!fields[0].equals(VERSION) || fields.length != 8) {
            throw new RefusedException("a later release of AWEFS wrote the recovery kit " + file + "; upgrade AWEFS");
        }
        return new RecoveryKit(
                fields[1],
                Hosting.valueOf(fields[2]),
                Path.of(fields[3]),
                fields[4],
                fields[5],
                fields[6],
                fields[7],
                Optional.empty());
    }

    public RecoveryKit encryptedWith(Optional<PassphraseKey> key) {
        return new RecoveryKit(volume, hosting, directory, volumeFile, volumeKey, authority, raftAuthority, key);
    }

    /** The names of the nodes that it leads to. */
    public List<String> nodes() {
        return Pattern.compile("(?m)^name = \"(.*)\"$")
                .matcher(volumeFile)
                .results()
                .map(found -> found.group(1))
                .toList();
    }

    /** The kit of the volume whose own directory holds this volume file. */
    public static RecoveryKit of(VolumeConfig config) {
        return of(config, KitSource.hostingOf(config));
    }

    /** Makes the kit of a volume whose directory does not show yet who runs its nodes. */
    public static RecoveryKit of(VolumeConfig config, Hosting hosting) {
        return KitSource.collect(config, hosting);
    }

    public static Path fileIn(VolumeHome home) {
        return home.directory().resolve(FILE_NAME);
    }

    /** The kit in a volume's directory, if that has a whole one. */
    public static Optional<RecoveryKit> in(VolumeHome home) {
        try {
            return Optional.of(readFile(fileIn(home)));
        } catch (RefusedException missingOrDamaged) {
            return Optional.empty();
        }
    }

    /** The one line that tells the owner of a new volume what to keep. */
    public static String advice(VolumeHome home) {
        return "Copy " + fileIn(home) + " to a safe place off this machine: nothing can be recovered without it.";
    }

    /**
     * Writes a file that only its owner can read. It replaces nothing but an empty file or an unedited kit of this
     * volume.
     */
    public void write(Path file) {
        if (Files.exists(file, LinkOption.NOFOLLOW_LINKS)) {
            requireReplaceable(file);
        }
        TextFiles.writeSecret(file, text());
    }

    /** Whether the directory has a kit that can be written over without losing anything. */
    public static boolean isUneditedIn(VolumeHome home) {
        return in(home).filter(kit -> kit.isAllOf(fileIn(home))).isPresent();
    }

    /** Whether a file has this kit and nothing else. Its owner may have added notes, such as the keys of buckets. */
    public boolean isAllOf(Path file) {
        return textOf(file).lines().toList().equals(text().lines().toList());
    }

    private String text() {
        String content = String.join(
                SEPARATOR,
                VERSION,
                volume,
                hosting.name(),
                directory.toString(),
                volumeFile,
                volumeKey,
                authority,
                raftAuthority);
        String stored = passphraseKey
                .map(key -> ENCRYPTED + SEPARATOR + key.seal(content))
                .orElse(content);
        return """
                This is the recovery kit of the AWEFS volume %s.
                Keep it off the volume's machines, and keep it secret: whoever has it
                and can reach the data nodes can read and change every file.
                To get the volume back, run: aweadm recover DIR --kit THIS_FILE

                %s""".formatted(
                        volume,
                        (passphraseKey.isPresent() ? "That needs the passphrase of the volume too.\n\n" : "")
                                + KitArmour.wrap(stored.getBytes(UTF_8)));
    }

    private void requireReplaceable(Path file) {
        if (!Files.isRegularFile(file, LinkOption.NOFOLLOW_LINKS)) {
            throw new RefusedException(file + " exists and is not a plain file; name a new file for the kit");
        } else if (file.toFile().length() == 0) {
            return;
        }
        RecoveryKit other;
        try {
            other = readFile(file);
        } catch (RefusedException e) {
            throw new RefusedException(file + " exists and is not a whole recovery kit; name a new file", e);
        }
        if (!other.volume.equals(volume)) {
            throw new RefusedException(
                    file + " is the recovery kit of another volume, " + other.volume + "; name a new file");
        } else if (!other.isAllOf(file)) {
            throw new RefusedException(file + " has other text besides a recovery kit; name a new file");
        }
    }

    /** Leaves out the keys. */
    @Override
    public String toString() {
        return "the recovery kit of volume " + volume;
    }
}
