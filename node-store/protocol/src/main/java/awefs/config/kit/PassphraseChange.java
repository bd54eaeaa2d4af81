package awefs.config.kit;

import awefs.config.secret.KeyFiles;
import awefs.config.secret.PassphraseKey;
import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Stream;

/**
 * Encrypts or decrypts every key in a volume's directory or a client's bundle. It reads all of them before it writes
 * any, and replaces each in one step, so after an interruption it can be run again.
 */
public final class PassphraseChange {
    private final VolumeHome home;
    private final Map<Path, String> keys = new TreeMap<>();
    private final Map<Path, RecoveryKit> kits = new TreeMap<>();

    /** Opens the keys, which may ask for their present passphrase. */
    public PassphraseChange(VolumeConfig config) {
        this.home = new VolumeHome(config.directory());
        config.readKey();
        try {
            List<Path> files = new ArrayList<>(List.of(config.keyFile(), config.identityFile()));
            for (Path bundle : Stream.concat(
                            Stream.of(home.directory()),
                            FileTrees.list(home.directory().resolve("clients")).stream())
                    .toList()) {
                files.addAll(FileTrees.list(bundle.resolve("keys")));
                files.addAll(FileTrees.list(bundle.resolve("keys/former")));
            }
            FileTrees.list(home.directory()).stream()
                    .filter(file -> String.valueOf(file.getFileName()).matches("\\.\\d+\\.tmp"))
                    .forEach(files::add);
            for (Path file : files) {
                if (Files.isRegularFile(file) && isSecret(file, config)) {
                    keys.put(file.toRealPath(), KeyFiles.read(file));
                }
            }
            FileTrees.list(home.directory()).stream()
                    .filter(file -> String.valueOf(file.getFileName()).startsWith(RecoveryKit.FILE_NAME))
                    .forEach(this::readKit);
        } catch (IOException e) {
            throw RefusedException.cannot("read the keys in", home.directory(), e);
        }
    }

    /** Certificates are no secret. A draft that a crash has left behind may be one. */
    private static boolean isSecret(Path file, VolumeConfig config) {
        return file.equals(config.keyFile())
                || String.valueOf(file.getFileName()).matches(".*(\\.key|key\\.pem|client\\.pem|\\.tmp).*")
                || file.equals(config.identityFile());
    }

    private void readKit(Path file) {
        RecoveryKit kit = RecoveryKit.readFile(file);
        if (!kit.isAllOf(file)) {
            throw new RefusedException(
                    file
                            + " has other text besides a recovery kit, which would be lost; move that file off this machine first");
        }
        kits.put(file, kit);
    }

    public void set(PassphraseKey key) {
        KeyFiles.mark(home.directory(), key);
        rewrite(Optional.of(key));
    }

    public void remove() {
        rewrite(Optional.empty());
        try {
            Files.deleteIfExists(KeyFiles.markerOf(home.directory()));
        } catch (IOException e) {
            throw RefusedException.cannot("remove", KeyFiles.markerOf(home.directory()), e);
        }
    }

    private void rewrite(Optional<PassphraseKey> key) {
        keys.forEach((file, text) -> replace(file, () -> KeyFiles.write(file, text, key)));
        kits.forEach((file, kit) -> replace(file, () -> kit.encryptedWith(key).write(file)));
    }

    /** Overwrites the former contents once they have been replaced, unless another name still leads to them. */
    private static void replace(Path file, Runnable writer) {
        try (FileChannel former = FileChannel.open(file, StandardOpenOption.WRITE)) {
            boolean isShared = !Files.getAttribute(file, "unix:nlink").equals(1);
            writer.run();
            if (!isShared) {
                former.write(ByteBuffer.allocate((int) former.size()));
                former.force(false);
            }
        } catch (IOException e) {
            throw RefusedException.cannot("replace", file, e);
        }
    }
}
