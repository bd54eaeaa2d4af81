package awefs.config.kit;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.identity.Authority;
import awefs.config.identity.Pem;
import awefs.config.node.NodeConfig;
import awefs.config.secret.KeyFiles;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.PrivateKey;
import java.security.cert.X509Certificate;
import java.util.List;
import java.util.Locale;

/** Gathers a recovery kit from a volume's directory, or from a copy of its volume file and keys. */
final class KitSource {
    private KitSource() {}

    /** Checks the keys, since a kit that is wrong would be found out only when it is needed. */
    static RecoveryKit collect(VolumeConfig config, Hosting hosting) {
        VolumeHome home = new VolumeHome(config.directory());
        if (!home.hasAuthority()) {
            throw new RefusedException(
                    "%s has no %s, so it cannot serve as a recovery kit; use the directory in which the volume was created"
                            .formatted(home.directory(), VolumeHome.CA_KEY));
        }
        config.readKey();
        List<VolumeConfig.DataNodeEntry> dataNodes =
                config.dataNodes().stream().map(node -> withDisk(home, node)).toList();
        return new RecoveryKit(
                config.volume(),
                hosting,
                home.directory(),
                RebuiltHome.volumeFileText(config, dataNodes, config.replicas()),
                KeyFiles.read(config.keyFile()).strip().toLowerCase(Locale.ROOT),
                authority(home.directory().resolve(VolumeHome.CA_KEY), "CN=AWEFS " + config.volume()),
                authority(home.directory().resolve(VolumeHome.RAFT_CA_KEY), "CN=AWEFS replicas " + config.volume()),
                KeyFiles.keyOf(home.directory()));
    }

    /** The bundle knows better than the volume file where a store is, and an older volume file does not say. */
    private static VolumeConfig.DataNodeEntry withDisk(VolumeHome home, VolumeConfig.DataNodeEntry node) {
        return home.readBundle(node.endpoint().name())
                .map(NodeConfig::store)
                .map(store -> node.withDisk(store.startsWith(home.directory()) ? null : store))
                .orElse(node);
    }

    private static String authority(Path file, String subject) {
        PrivateKey key = Pem.privateKey(file);
        X509Certificate certificate = Pem.certificate(file);
        if (!certificate.getSubjectX500Principal().getName().equals(subject)) {
            throw new RefusedException(file + " belongs to another volume than the volume file beside it; "
                    + "use the files of one volume");
        }
        byte[] statement = "AWEFS checks its key".getBytes(UTF_8);
        if (!Authority.isSigned(certificate, statement, Authority.sign(key, statement))) {
            throw new RefusedException(
                    file + " is damaged, since its key does not match its certificate; use another copy of it");
        }
        return Pem.text(key, certificate);
    }

    /** A copy of the volume file and the keys does not say who runs the nodes, so their addresses and number decide. */
    static Hosting hostingOf(VolumeConfig config) {
        VolumeHome home = new VolumeHome(config.directory());
        if (Files.exists(home.clusterMarker())) {
            return Hosting.CLUSTER;
        } else if (!config.daemons().stream().allMatch(node -> node.address().isLoopback())) {
            return Hosting.HOSTS;
        }
        return RecoveryKit.in(home)
                .map(RecoveryKit::hosting)
                .orElse(config.replicas().size() == 1 ? Hosting.EMBEDDED : Hosting.CLUSTER);
    }
}
