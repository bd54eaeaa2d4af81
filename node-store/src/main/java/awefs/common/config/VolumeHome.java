package awefs.common.config;

import awefs.coding.VolumeKey;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * The operator's directory of a volume: the volume file, every key, and one bundle for each node.
 *
 * <p>A bundle holds only that node's own key, so whoever runs a node can neither read files nor issue certificates.
 */
public record VolumeHome(Path directory) {
    /** The client that a new volume starts with. */
    public static final String ADMIN = "admin";

    private static final String REVOCATION = "revocation.toml";
    private static final String READ_ONLY = "read-only";
    static final String CA_KEY = "keys/ca-key.pem";
    static final String RAFT_CA_KEY = "keys/raft-ca-key.pem";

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
        if (!exists() || Files.exists(clusterMarker())) {
            return false;
        }
        VolumeConfig config = VolumeConfig.read(volumeFile());
        return config.replicas().size() == 1
                && Files.exists(bundle(config.replicas().get(0).name()).resolve("store"))
                && config.daemons().stream()
                        .allMatch(
                                node -> hasBundle(node.name()) && node.address().isLoopback())
                && config.replicas().get(0).address().isFree();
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
        TextFiles.writeSecret(directory.resolve("keys/volume.key"), key + "\n");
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
        plan.nodes(Role.DATA).forEach(node -> writeBundle(volume, node));
        plan.nodes(Role.META).forEach(node -> writeBundle(volume, node, clientsKey));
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

    /** A bucket needs none. */
    public void writeBundle(String volume, VolumePlan.Node node) {
        if (node.endpoint().isDaemon()) {
            writeBundle(volume, node, null);
        }
    }

    private void writeBundle(String volume, VolumePlan.Node node, ClientsKey.@Nullable Public clientsKey) {
        Endpoint endpoint = node.endpoint();
        Path bundle = bundle(endpoint.name());
        Path store =
                node.store() == null ? bundle.resolve("store") : node.store().toAbsolutePath();
        NodeConfig config = new NodeConfig(
                bundle,
                volume,
                endpoint.name(),
                endpoint.role(),
                endpoint.address(),
                store,
                node.capacityBytes(),
                node.raftAddress(),
                clientsKey);
        if (node.store() == null && !hasBundle(endpoint.name())) {
            // On its host, the operator may give it a store on a disk of its own.
            new StorePresence(config).allowNewStore();
        }
        if (!Files.exists(bundle.resolve(NodeConfig.FILE_NAME))
                || !NodeConfig.read(bundle).equals(config)) {
            issueCertificates(config, Authority.LIFETIME);
            TextFiles.write(bundle.resolve(NodeConfig.FILE_NAME), config.text());
        }
    }

    void issueCertificates(NodeConfig node, Duration lifetime) {
        Identity identity = new Identity(node.volume(), node.role(), node.name());
        Path bundle = node.directory();
        Instant earliest = latestIssue(node.name());
        authority()
                .issueTo(
                        identity,
                        lifetime,
                        earliest,
                        bundle.resolve(NodeConfig.IDENTITY),
                        bundle.resolve(NodeConfig.CA));
        if (node.role() == Role.META) {
            Authority.read(directory.resolve(RAFT_CA_KEY))
                    .issueTo(
                            identity,
                            lifetime,
                            earliest,
                            bundle.resolve(NodeConfig.RAFT_IDENTITY),
                            bundle.resolve(NodeConfig.RAFT_CA));
        }
    }

    /** The latest {@link Authority#issuedAt} among a node's certificates and revocations in this directory. */
    public Instant latestIssue(String node) {
        Instant latest = new Revocations(clients().stream()
                        .filter(known -> known.revocation().length > 0)
                        .map(KnownClient::name)
                        .toList())
                .validFrom(node);
        for (String file : List.of(NodeConfig.IDENTITY, NodeConfig.RAFT_IDENTITY)) {
            latest = Collections.max(List.of(
                    latest,
                    Pem.certificateIfAny(bundle(node).resolve(file))
                            .map(Authority::issuedAt)
                            .orElse(Instant.EPOCH)));
        }
        return latest;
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

    public Path clientBundle(String client) {
        return client.equals(ADMIN) ? directory : directory.resolve("clients").resolve(client);
    }

    /** Gives a new client its certificate. Its bundle is unfinished until {@link #writeClientBundle}. */
    public void beginClientBundle(VolumeConfig config, String client, boolean readOnly) {
        if (readOnly) {
            TextFiles.write(
                    clientBundle(client).resolve(READ_ONLY),
                    "Each certificate that this client is issued is read-only.\n");
        }
        issueClientCertificate(config, client, Authority.LIFETIME);
    }

    /** The certificate that a client was last issued, if its bundle is still here. */
    public Optional<X509Certificate> certificateOf(String client) {
        return Optional.of(clientBundle(client).resolve("keys/client.pem"))
                .filter(Files::exists)
                .map(Pem::certificate);
    }

    /** Those that a renewal has replaced here, and that its machine may still use. */
    public List<X509Certificate> formerCertificatesOf(String client) {
        return keyFileOf(client).formerCertificates();
    }

    public ClientKeyFile keyFileOf(String client) {
        return new ClientKeyFile(clientBundle(client).resolve("keys"));
    }

    /** Writes the rest of what a client needs: a volume file and the volume key, but no CA key. */
    public void writeClientBundle(VolumeConfig config, String client, int slot) {
        Path bundle = clientBundle(client);
        TextFiles.writeSecret(bundle.resolve("keys/volume.key"), TextFiles.read(config.keyFile()));
        TextFiles.write(
                bundle.resolve(VolumeConfig.FILE_NAME),
                VolumeConfig.text(
                        config.volume(),
                        config.redundancy(),
                        config.lease(),
                        VolumeSettings.DEFAULT,
                        slot,
                        config.dataNodes().stream()
                                .map(node -> node.withDisk(null))
                                .toList(),
                        config.replicas(),
                        config.byzantineMeta()));
    }

    /**
     * A client as this directory knows it.
     *
     * @param slot -1 if it has none, or its bundle has been taken away
     * @param revocation empty unless it is revoked
     */
    public record KnownClient(String name, int slot, byte[] revocation, boolean readOnly) {}

    /** The clients that were added or revoked from here. No backup can be newer than this. */
    public List<KnownClient> clients() {
        Path parent = directory.resolve("clients");
        try {
            List<KnownClient> clients = new ArrayList<>();
            for (Path bundle : FileTrees.list(parent)) {
                Path revocation = bundle.resolve(REVOCATION);
                boolean whole = Files.exists(bundle.resolve(VolumeConfig.FILE_NAME));
                if (whole || Files.exists(revocation)) {
                    clients.add(new KnownClient(
                            String.valueOf(bundle.getFileName()),
                            whole ? VolumeConfig.read(bundle).slot() : -1,
                            Files.exists(revocation)
                                    ? Settings.read(revocation, "signature")
                                            .required("signature", HexFormat.of()::parseHex)
                                    : new byte[0],
                            Files.exists(bundle.resolve(READ_ONLY))));
                }
            }
            return clients;
        } catch (IOException e) {
            throw RefusedException.cannot("read", parent, e);
        }
    }

    /** Signs a client's revocation, and has it on disk here before any node hears of it. */
    public byte[] revoke(String client) {
        byte[] signature = authority().signRevocation(client);
        TextFiles.write(
                clientBundle(client).resolve(REVOCATION),
                Settings.line("format", FormatVersion.FIRST)
                        + Settings.line("signature", HexFormat.of().formatHex(signature)));
        return signature;
    }

    public boolean hasAuthority() {
        return Files.exists(directory.resolve(CA_KEY));
    }

    public void requireRenewable(String name) {
        if (hasBundle(name)) {
            return;
        } else if (!Settings.isName(name) || !Files.exists(clientBundle(name).resolve(VolumeConfig.FILE_NAME))) {
            throw new RefusedException(directory + " has no bundle of a node or client " + name + "; check the name");
        } else if (Files.exists(clientBundle(name).resolve(REVOCATION))) {
            throw new RefusedException(name + " is revoked, and stays so; run aweadm client add with another name");
        }
    }

    /**
     * Gives a node a new key and certificate, or a client a new certificate, and returns the directory that holds them.
     */
    public Path renew(VolumeConfig config, String name, Duration lifetime) {
        requireRenewable(name);
        if (hasBundle(name)) {
            issueCertificates(NodeConfig.read(bundle(name)), lifetime);
            return bundle(name);
        }
        issueClientCertificate(config, name, lifetime);
        return clientBundle(name).resolve("keys");
    }

    private void issueClientCertificate(VolumeConfig config, String client, Duration lifetime) {
        boolean readOnly = Files.exists(clientBundle(client).resolve(READ_ONLY));
        keyFileOf(client).certify(authority(), new Identity(config.volume(), Role.CLIENT, client, readOnly), lifetime);
    }

    private static String randomHex(SecureRandom random, int bytes) {
        byte[] value = new byte[bytes];
        random.nextBytes(value);
        return HexFormat.of().formatHex(value);
    }
}
