package awefs.config.volume;

import awefs.config.identity.Authority;
import awefs.config.identity.ClientsKey;
import awefs.config.identity.Identity;
import awefs.config.identity.Pem;
import awefs.config.identity.Revocations;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.node.NodeConfig;
import awefs.config.node.StorePresence;
import awefs.config.text.TextFiles;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Writes the nodes' bundles in a volume's own directory, and issues their certificates. */
public record NodeBundles(VolumeHome home) {
    /** A bucket needs none. */
    public void writeBundle(String volume, VolumePlan.Node node) {
        if (node.endpoint().isDaemon()) {
            writeBundle(volume, node, null);
        }
    }

    void writeBundle(String volume, VolumePlan.Node node, ClientsKey.@Nullable Public clientsKey) {
        Endpoint endpoint = node.endpoint();
        Path bundle = home.bundle(endpoint.name());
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
        if (node.store() == null && !home.hasBundle(endpoint.name())) {
            // On its host, the operator may give it a store on a disk of its own.
            new StorePresence(config).allowNewStore();
        }
        if (!Files.exists(bundle.resolve(NodeConfig.FILE_NAME))
                || !NodeConfig.read(bundle).equals(config)) {
            issueCertificates(config, Authority.LIFETIME);
            TextFiles.write(bundle.resolve(NodeConfig.FILE_NAME), config.text());
        }
    }

    public void issueCertificates(NodeConfig node, Duration lifetime) {
        Identity identity = new Identity(node.volume(), node.role(), node.name());
        Path bundle = node.directory();
        Instant earliest = latestIssue(node.name());
        home.authority()
                .issueTo(
                        identity,
                        lifetime,
                        earliest,
                        bundle.resolve(NodeConfig.IDENTITY),
                        bundle.resolve(NodeConfig.CA));
        if (node.role() == Role.META) {
            Authority.read(home.directory().resolve(VolumeHome.RAFT_CA_KEY))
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
        Instant latest = new Revocations(home.clientBundles().clients().stream()
                        .filter(known -> known.revocation().length > 0)
                        .map(ClientBundles.KnownClient::name)
                        .toList())
                .validFrom(node);
        for (String file : List.of(NodeConfig.IDENTITY, NodeConfig.RAFT_IDENTITY)) {
            latest = Collections.max(List.of(
                    latest,
                    Pem.certificateIfAny(home.bundle(node).resolve(file))
                            .map(Authority::issuedAt)
                            .orElse(Instant.EPOCH)));
        }
        return latest;
    }
}
