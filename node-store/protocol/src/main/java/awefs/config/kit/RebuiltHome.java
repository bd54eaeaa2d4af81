package awefs.config.kit;

import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.identity.ClientsKey;
import awefs.config.identity.Credentials;
import awefs.config.identity.Identity;
import awefs.config.identity.Pem;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.config.node.StorePresence;
import awefs.config.secret.KeyFiles;
import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
import awefs.config.volume.KeyGenerations;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;

/**
 * Writes a volume's directory from its recovery kit. Every step can be repeated, and a key, volume file or store that
 * is in the way is renamed, never overwritten or deleted.
 *
 * @param messages hears a sentence about each thing that is renamed
 */
public record RebuiltHome(VolumeHome home, RecoveryKit kit, Consumer<String> messages) {
    /** The keys of the kit, and a certificate for {@code admin} unless the directory has a valid one. */
    public void writeKeys() {
        Path directory = home.directory();
        protect();
        replace(directory.resolve("keys/volume.key"), kit.volumeKey() + "\n", KeyFiles::write);
        replace(directory.resolve(VolumeHome.CA_KEY), kit.authority(), KeyFiles::write);
        replace(directory.resolve(VolumeHome.RAFT_CA_KEY), kit.raftAuthority(), KeyFiles::write);
        Path identity = directory.resolve("keys/client.pem");
        Path ca = directory.resolve("keys/ca.pem");
        TextFiles.write(ca, Pem.text(Pem.certificate(directory.resolve(VolumeHome.CA_KEY))));
        try {
            Credentials.read(identity, ca, kit.volume(), Role.CLIENT);
        } catch (RefusedException missingOrInvalid) {
            moveAside(identity);
            home.authority()
                    .issueTo(
                            new Identity(kit.volume(), Role.CLIENT, VolumeHome.ADMIN),
                            Authority.LIFETIME,
                            identity,
                            ca);
        }
    }

    /** Keys that come out of an encrypted kit stay encrypted, unless the directory has its own already. */
    private void protect() {
        if (!Files.exists(KeyFiles.markerOf(home.directory()))
                && !Files.exists(home.directory().resolve("keys/volume.key"))) {
            kit.passphraseKey().ifPresent(key -> KeyFiles.mark(home.directory(), key));
        }
    }

    /**
     * Copies the later keys and the certificate of {@code admin} from other directories of the volume, the most trusted
     * first. A backup of format 2 opens only with one of those, since it has no key for the kit.
     */
    public void adoptKeysOf(List<VolumeConfig> others) {
        protect();
        for (VolumeConfig other : others) {
            adopt(
                    other.identityFile(),
                    "keys/client.pem",
                    () -> other.readCredentials().identity().name().equals(VolumeHome.ADMIN));
            KeyGenerations generations = new KeyGenerations(other);
            adopt(
                    generations.file(),
                    "keys/generations.key",
                    () -> !generations.read().isEmpty());
        }
    }

    private void adopt(Path source, String name, BooleanSupplier isUsable) {
        Path own = home.directory().resolve(name);
        try {
            // Its passphrase may be the very thing that is lost.
            if (!Files.exists(own) && !KeyFiles.isEncrypted(source) && isUsable.getAsBoolean()) {
                KeyFiles.write(own, TextFiles.read(source));
            }
        } catch (RefusedException missingOrDamaged) {
            // The kit alone opens every later backup.
        }
    }

    /** Writes the kit's own volume file. */
    public VolumeConfig writeVolumeFile() {
        return writeVolumeFile(kit.volumeFile());
    }

    /** Writes a volume file that is like {@code model} but for its nodes. */
    public VolumeConfig writeVolumeFile(
            VolumeConfig model, List<VolumeConfig.DataNodeEntry> dataNodes, List<Endpoint> replicas) {
        return writeVolumeFile(volumeFileText(model, dataNodes, replicas));
    }

    private VolumeConfig writeVolumeFile(String text) {
        replace(home.volumeFile(), text, TextFiles::write);
        return VolumeConfig.read(home.volumeFile());
    }

    static String volumeFileText(
            VolumeConfig model, List<VolumeConfig.DataNodeEntry> dataNodes, List<Endpoint> replicas) {
        return VolumeConfig.text(
                model.volume(),
                model.redundancy(),
                model.lease(),
                model.initialSettings(),
                0,
                dataNodes,
                replicas,
                model.byzantineMeta());
    }

    /** The certificates are always new, because those that the bundle had may have been revoked since. */
    public NodeConfig writeBundle(VolumePlan.Node node, boolean byzantineMeta) {
        Endpoint endpoint = node.endpoint();
        Path bundle = home.bundle(endpoint.name());
        NodeConfig config = new NodeConfig(
                bundle,
                kit.volume(),
                endpoint.name(),
                endpoint.role(),
                endpoint.address(),
                node.store() == null ? bundle.resolve("store") : node.store(),
                node.capacityBytes(),
                node.raftAddress(),
                byzantineMeta && endpoint.role() == Role.META
                        ? new ClientsKey(new VolumeKey(HexFormat.of().parseHex(kit.volumeKey()))).publicHalf()
                        : null);
        if (endpoint.role() == Role.META && !NodeStore.existsIn(config.store())) {
            new StorePresence(config).allowNewStore();
        } else if (node.store() == null) {
            markStoreMissing(config);
        }
        home.nodeBundles().issueCertificates(config, Authority.LIFETIME);
        TextFiles.write(bundle.resolve(NodeConfig.FILE_NAME), config.text());
        return config;
    }

    /**
     * A node takes an empty directory for a disk that is not mounted, but would make a new store where there is none.
     */
    private static void markStoreMissing(NodeConfig node) {
        try {
            Files.createDirectories(node.store());
        } catch (IOException e) {
            throw RefusedException.cannot("create", node.store(), e);
        }
    }

    /** A file that has all of these keys stays, since it may have a newer one too. */
    public void writeGenerations(VolumeConfig config, List<byte[]> secrets) {
        KeyGenerations file = new KeyGenerations(config);
        if (!secrets.isEmpty() && !beginsWith(file, secrets)) {
            moveAside(file.file());
            file.write(secrets);
        }
    }

    private static boolean beginsWith(KeyGenerations file, List<byte[]> secrets) {
        try {
            return Arrays.deepEquals(file.read().stream().limit(secrets.size()).toArray(), secrets.toArray());
        } catch (RefusedException damaged) {
            return false;
        }
    }

    /** Writes the directory's own kit anew, with the nodes that {@code config} lists. */
    public void writeKit(VolumeConfig config, Hosting hosting) {
        write(RecoveryKit.of(config, hosting));
    }

    /** Before its volume file is moved aside, a directory that serves as its own kit needs one in a file. */
    public void keepKit() {
        if (RecoveryKit.in(home).isEmpty()) {
            write(kit.encryptedWith(KeyFiles.keyOf(home.directory()).or(kit::passphraseKey)));
        }
    }

    private void write(RecoveryKit next) {
        Path file = RecoveryKit.fileIn(home);
        if (!RecoveryKit.isUneditedIn(home)) {
            moveAside(file);
        }
        next.write(file);
    }

    private void replace(Path file, String text, BiConsumer<Path, String> writer) {
        if (!holds(file, text)) {
            moveAside(file);
            writer.accept(file, text);
        }
    }

    private static boolean holds(Path file, String text) {
        try {
            return KeyFiles.read(file).strip().equals(text.strip());
        } catch (RefusedException unreadable) {
            return false;
        }
    }

    /** Gives a file or a directory, if it exists, a new name beside its old one. */
    public void moveAside(Path path) {
        if (!Files.exists(path, LinkOption.NOFOLLOW_LINKS)) {
            return;
        }
        Path aside;
        int number = 0;
        do {
            aside = path.resolveSibling(path.getFileName() + ".old-" + ++number);
        } while (Files.exists(aside, LinkOption.NOFOLLOW_LINKS));
        try {
            Files.move(path, aside);
            FileTrees.sync(aside.resolveSibling(""));
        } catch (IOException e) {
            throw RefusedException.cannot("move aside", path, e);
        }
        messages.accept("moved " + path + " aside, to " + aside.getFileName());
    }
}
