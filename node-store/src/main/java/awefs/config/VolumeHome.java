package awefs.config;

import awefs.coding.VolumeKey;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.HexFormat;

/**
 * The operator's directory of a volume: the volume file, every key, and one bundle for each node.
 *
 * <p>A bundle holds only that node's own key, so whoever runs a node can neither read files nor issue certificates.
 */
public record VolumeHome(Path directory) {
    private static final String CA_KEY = "keys/ca-key.pem";
    private static final String RAFT_CA_KEY = "keys/raft-ca-key.pem";

    public VolumeHome {
        directory = directory.toAbsolutePath().normalize();
    }

    public Path volumeFile() {
        return directory.resolve(VolumeConfig.FILE_NAME);
    }

    public Path bundle(String node) {
        return directory.resolve(node);
    }

    public boolean exists() {
        return Files.exists(volumeFile());
    }

    /** Writes all files, the volume file last. */
    public VolumeConfig create(VolumePlan plan) {
        requireEmpty();
        SecureRandom random = new SecureRandom();
        String volume = randomHex(random, 16);
        TextFiles.writeSecret(directory.resolve("keys/volume.key"), randomHex(random, VolumeKey.BYTES) + "\n");
        Authority authority = Authority.create("AWEFS " + volume);
        authority.save(directory.resolve(CA_KEY));
        Authority.create("AWEFS replicas " + volume).save(directory.resolve(RAFT_CA_KEY));
        authority.issueTo(
                new Identity(volume, Role.CLIENT, "admin"),
                directory.resolve("keys/client.pem"),
                directory.resolve("keys/ca.pem"));
        plan.nodes().forEach(node -> writeBundle(volume, node));
        TextFiles.write(
                volumeFile(),
                VolumeConfig.text(
                        volume,
                        plan.redundancy(),
                        plan.lease(),
                        plan.nodes(Role.DATA).stream()
                                .map(VolumePlan.Node::entry)
                                .toList(),
                        plan.nodes(Role.META).stream()
                                .map(VolumePlan.Node::endpoint)
                                .toList()));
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

    private void writeBundle(String volume, VolumePlan.Node node) {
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
                node.raftAddress());
        issueCertificates(config);
        TextFiles.write(bundle.resolve(NodeConfig.FILE_NAME), config.text());
    }

    private void issueCertificates(NodeConfig node) {
        Identity identity = new Identity(node.volume(), node.role(), node.name());
        Path bundle = node.directory();
        Authority.read(directory.resolve(CA_KEY))
                .issueTo(identity, bundle.resolve(NodeConfig.IDENTITY), bundle.resolve(NodeConfig.CA));
        if (node.role() == Role.META) {
            Authority.read(directory.resolve(RAFT_CA_KEY))
                    .issueTo(identity, bundle.resolve(NodeConfig.RAFT_IDENTITY), bundle.resolve(NodeConfig.RAFT_CA));
        }
    }

    private static String randomHex(SecureRandom random, int bytes) {
        byte[] value = new byte[bytes];
        random.nextBytes(value);
        return HexFormat.of().formatHex(value);
    }
}
