package awefs.config.volume;

import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.identity.ClientsKey;
import awefs.config.identity.Identity;
import awefs.config.identity.Pem;
import awefs.config.identity.Role;
import awefs.config.node.FoundStore;
import awefs.config.node.NodeConfig;
import awefs.config.secret.KeyFiles;
import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import awefs.config.text.Settings;
import awefs.config.text.TextFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.HexFormat;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The operator's directory of a volume: the volume file, every key, and one bundle for each node.
 *
 * <p>A bundle holds only that node's own key, so whoever runs a node can neither read files nor issue certificates.
 */
public record VolumeHome(Path directory) {
    /** The client that a new volume starts with. */
    public static final String ADMIN = "admin";

    public static final String CA_KEY = "keys/ca-key.pem";
    public static final String RAFT_CA_KEY = "keys/raft-ca-key.pem";

    /** Where an embedded replica's store lies while it catches up from the buckets. */
    public static final String STORE_BEHIND = "store.behind";

    public VolumeHome {
        directory = directory.toAbsolutePath().normalize();
    }

    public Path volumeFile() {
        return directory.resolve(VolumeConfig.FILE_NAME);
    }

    public Path bundle(String node) {
        return directory.resolve(node);
    }

    public boolean hasBundle(String node) {
        return Settings.isName(node) && Files.exists(bundle(node).resolve(NodeConfig.FILE_NAME));
    }

    /** The settings of a node, if its bundle is here and can be read. */
    public Optional<NodeConfig> readBundle(String node) {
        try {
            return hasBundle(node) ? Optional.of(NodeConfig.read(bundle(node))) : Optional.empty();
        } catch (RefusedException damaged) {
            return Optional.empty();
        }
    }

    public NodeBundles nodeBundles() {
        return new NodeBundles(this);
    }

    public ClientBundles clientBundles() {
        return new ClientBundles(this);
    }

    public boolean exists() {
        return Files.exists(volumeFile());
    }

    /** Exists if {@code aweadm cluster} runs the nodes. */
    public Path clusterMarker() {
        return directory.resolve("cluster.txt");
    }

    /**
     * Whether this is a volume of {@code awefs mount --local} that is not mounted: it has one replica, and nodes that
     * have run here on loopback but do not now.
     */
    public boolean isEmbeddedAndStopped() {
        return isEmbedded(config -> config.replicas().get(0).address().isFree());
    }

    /**
     * Like {@link #isEmbeddedAndStopped}, for a process that runs no node yet. Another directory of a volume on buckets
     * may be mounted on the same ports, so for those it goes by the store's lock.
     */
    public boolean needsEmbeddedNodes() {
        return isEmbedded(config -> config.hasBuckets()
                ? !FoundStore.isInUse(bundle(config.replicas().get(0).name()).resolve("store"))
                : config.replicas().get(0).address().isFree());
    }

    private boolean isEmbedded(Predicate<VolumeConfig> isStopped) {
        if (!exists() || Files.exists(clusterMarker())) {
            return false;
        }
        VolumeConfig config = VolumeConfig.read(volumeFile());
        return config.replicas().size() == 1
                && Stream.of("store", STORE_BEHIND)
                        .map(bundle(config.replicas().get(0).name())::resolve)
                        .anyMatch(Files::exists)
                && config.daemons().stream()
                        .allMatch(
                                node -> hasBundle(node.name()) && node.address().isLoopback())
                && isStopped.test(config);
    }

    /** The next step when no node answers, if they all belong on this machine. */
    public Optional<String> howToStart() {
        return isEmbeddedAndStopped()
                ? Optional.of("the nodes of this volume run inside its mount, so first run awefs mount " + directory
                        + " MOUNTPOINT")
                : Optional.empty();
    }

    /** Writes all files, the volume file last. */
    public VolumeConfig create(VolumePlan plan) {
        requireEmpty();
        SecureRandom random = new SecureRandom();
        String volume = randomHex(random, 16);
        String key = randomHex(random, VolumeKey.BYTES);
        KeyFiles.write(directory.resolve("keys/volume.key"), key + "\n");
        Authority authority = Authority.create("AWEFS " + volume);
        authority.save(directory.resolve(CA_KEY));
        Authority.create("AWEFS replicas " + volume).save(directory.resolve(RAFT_CA_KEY));
        authority.issueTo(
                new Identity(volume, Role.CLIENT, ADMIN),
                Authority.LIFETIME,
                directory.resolve("keys/client.pem"),
                directory.resolve("keys/ca.pem"));
        ClientsKey.Public clientsKey = plan.byzantineMeta()
                ? new ClientsKey(new VolumeKey(HexFormat.of().parseHex(key))).publicHalf()
                : null;
        plan.nodes(Role.DATA).forEach(node -> nodeBundles().writeBundle(volume, node));
        plan.nodes(Role.META).forEach(node -> nodeBundles().writeBundle(volume, node, clientsKey));
        TextFiles.write(
                volumeFile(),
                VolumeConfig.text(
                        volume,
                        plan.redundancy(),
                        plan.lease(),
                        plan.settings(),
                        0,
                        plan.nodes(Role.DATA).stream()
                                .map(VolumePlan.Node::entry)
                                .toList(),
                        plan.nodes(Role.META).stream()
                                .map(VolumePlan.Node::endpoint)
                                .toList(),
                        plan.byzantineMeta()));
        return VolumeConfig.read(volumeFile());
    }

    private void requireEmpty() {
        try {
            if (FileTrees.list(directory).stream().anyMatch(child -> !child.endsWith("lost+found"))) {
                throw new RefusedException(directory + " is not empty"
                        + (exists() ? "" : " and has no " + VolumeConfig.FILE_NAME)
                        + "; choose a new or empty directory");
            }
        } catch (IOException e) {
            throw RefusedException.cannot("use", directory, e);
        }
    }

    public Authority authority() {
        if (!hasAuthority()) {
            throw new RefusedException(
                    directory + " has no " + CA_KEY + "; use the directory in which the volume was created");
        }
        Authority authority = Authority.read(directory.resolve(CA_KEY));
        Path trusted = directory.resolve("keys/ca.pem");
        if (Files.exists(trusted) && !authority.isKnownAs(Pem.certificate(trusted))) {
            throw new RefusedException("%s is not the key of the CA in %s; restore both from your copy"
                    .formatted(directory.resolve(CA_KEY), trusted));
        }
        return authority;
    }

    /** The id of the volume whose CA's key is here. */
    public String volumeOfAuthority() {
        String subject = Pem.certificate(directory.resolve(CA_KEY))
                .getSubjectX500Principal()
                .getName();
        return subject.substring(subject.lastIndexOf(' ') + 1);
    }

    /** Adds a node to the volume file, or takes it out, and leaves the rest of the text as it is. */
    public static void list(VolumeConfig config, String name, VolumePlan.@Nullable Node node) {
        String named = "(?ms).*^\\h*name\\h*=\\h*[\"']" + Pattern.quote(name) + "[\"'].*";
        String others = Pattern.compile("(?m)(?=^\\h*\\[\\[)")
                .splitAsStream(TextFiles.read(config.file()))
                .filter(table -> !table.matches(named))
                .collect(Collectors.joining())
                .stripTrailing();
        String added = node == null
                ? ""
                : node.raftAddress() == null ? VolumeConfig.table(node.entry()) : VolumeConfig.table(node.endpoint());
        TextFiles.write(config.file(), others + "\n" + added);
    }

    public boolean hasAuthority() {
        return Files.exists(directory.resolve(CA_KEY));
    }

    public void requireRenewable(String name) {
        if (hasBundle(name)) {
            return;
        } else if (!Settings.isName(name)
                || !Files.exists(clientBundles().clientBundle(name).resolve(VolumeConfig.FILE_NAME))) {
            throw new RefusedException(directory + " has no bundle of a node or client " + name + "; check the name");
        } else if (clientBundles().isRevoked(name)) {
            throw new RefusedException(name + " is revoked, and stays so; run aweadm client add with another name");
        }
    }

    /**
     * Gives a node a new key and certificate, or a client a new certificate, and returns the directory that holds them.
     */
    public Path renew(VolumeConfig config, String name, Duration lifetime) {
        requireRenewable(name);
        if (hasBundle(name)) {
            nodeBundles().issueCertificates(NodeConfig.read(bundle(name)), lifetime);
            return bundle(name);
        }
        clientBundles().issueClientCertificate(config, name, lifetime);
        return clientBundles().clientBundle(name).resolve("keys");
    }

    private static String randomHex(SecureRandom random, int bytes) {
        byte[] value = new byte[bytes];
        random.nextBytes(value);
        return HexFormat.of().formatHex(value);
    }
}
