package awefs.config.volume;

import awefs.config.identity.Authority;
import awefs.config.identity.ClientKeyFile;
import awefs.config.identity.Identity;
import awefs.config.identity.Pem;
import awefs.config.identity.Role;
import awefs.config.secret.KeyFiles;
import awefs.config.text.FileTrees;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.text.Settings;
import awefs.config.text.TextFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;

/** The clients' bundles in a volume's own directory. Each has a client's key and the volume key, but no CA key. */
public record ClientBundles(VolumeHome home) {
    private static final String REVOCATION = "revocation.toml";

    private static final String READ_ONLY = "read-only";

    public Path clientBundle(String client) {
        return client.equals(VolumeHome.ADMIN)
                ? home.directory()
                : home.directory().resolve("clients").resolve(client);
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
        KeyFiles.write(bundle.resolve("keys/volume.key"), KeyFiles.read(config.keyFile()));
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
        Path parent = home.directory().resolve("clients");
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
        byte[] signature = home.authority().signRevocation(client);
        TextFiles.write(
                clientBundle(client).resolve(REVOCATION),
                Settings.line("format", FormatVersion.FIRST)
                        + Settings.line("signature", HexFormat.of().formatHex(signature)));
        return signature;
    }

    void issueClientCertificate(VolumeConfig config, String client, Duration lifetime) {
        boolean readOnly = Files.exists(clientBundle(client).resolve(READ_ONLY));
        keyFileOf(client)
                .certify(home.authority(), new Identity(config.volume(), Role.CLIENT, client, readOnly), lifetime);
    }

    boolean isRevoked(String client) {
        return Files.exists(clientBundle(client).resolve(REVOCATION));
    }
}
