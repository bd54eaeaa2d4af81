package awefs.client.backup;

import awefs.client.connections.Connections;
import awefs.client.connections.Keyrings;
import awefs.config.identity.Authority;
import awefs.config.identity.Credentials;
import awefs.config.identity.Identity;
import awefs.config.identity.Role;
import awefs.model.backup.BackupMark;
import awefs.model.backup.Manifest;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Keyring;
import awefs.model.volume.Volume;
import awefs.protocol.codec.ManifestCodec;
import awefs.protocol.crypto.Aead;
import com.google.protobuf.ByteString;
import java.security.GeneralSecurityException;
import java.security.cert.CertificateEncodingException;
import java.security.cert.X509Certificate;
import java.util.Optional;
import java.util.function.BiFunction;

/**
 * Signs and encrypts manifests, and checks and opens them. Readers have the key too, so only a signature shows a
 * writer.
 */
public final class ManifestSeals {
    private static final ByteString STATEMENT = ByteString.copyFromUtf8("AWEFS backup manifest ");

    /** A manifest whose signature is good, and the client that made it. */
    public record Verified(Manifest manifest, String signer, byte[] bytes) {
        public BackupMark mark() {
            return manifest.mark();
        }
    }

    private final Connections connections;
    private final Credentials own;

    ManifestSeals(Connections connections) {
        this.connections = connections;
        this.own = connections.credentials();
    }

    /** This client must have the volume's newest key. */
    Manifest seal(BackupMark mark, Volume volume, Manifest.Contents contents) {
        Keyring keyring = volume.coding().keyring();
        return new Manifest(
                mark,
                volume.clients().stream().filter(EnrolledClient::isRevoked).toList(),
                keyring,
                keyring.generation() == 0
                        ? ByteString.EMPTY
                        : Keyrings.wrapForKit(own.ca(), connections.key().generation(keyring.generation())),
                ByteString.copyFrom(Aead.seal(
                        key(keyring),
                        ManifestCodec.toBytes(contents),
                        mark.key().toBytes(),
                        connections.env().random())));
    }

    /** Gives nothing unless this client has learnt the manifest's key. */
    public Optional<Manifest.Contents> open(Manifest manifest) {
        return manifest.keyring().generation() > connections.key().newestGeneration()
                ? Optional.empty()
                : Aead.open(
                                key(manifest.keyring()),
                                manifest.contents().toByteArray(),
                                manifest.mark().key().toBytes())
                        .map(ManifestCodec::contents);
    }

    private byte[] key(Keyring keyring) {
        return connections.key().generation(keyring.generation()).derive("backup manifest", new byte[0]);
    }

    byte[] sign(Manifest manifest) {
        return sign(STATEMENT, ManifestCodec.toBytes(manifest));
    }

    /** The statement says what the bytes are, so that they cannot pass for something else. */
    byte[] sign(ByteString statement, ByteString bytes) {
        try {
            return ManifestCodec.toBytes(new Manifest.Signed(
                    bytes,
                    ByteString.copyFrom(own.certificate().getEncoded()),
                    ByteString.copyFrom(
                            Authority.sign(own.key(), statement.concat(bytes).toByteArray()))));
        } catch (CertificateEncodingException e) {
            throw new IllegalStateException("a certificate that was read can be written", e);
        }
    }

    /** Nothing unless a client of this volume that may write has signed these bytes as the manifest of that mark. */
    Optional<Verified> verify(BackupMark mark, byte[] bytes) {
        return verify(
                STATEMENT,
                bytes,
                (signed, signer) -> Optional.of(ManifestCodec.manifest(signed))
                        .filter(manifest -> manifest.mark().equals(mark))
                        .map(manifest -> new Verified(manifest, signer, bytes)));
    }

    /** Reads what was signed, and by whom, if that was a client of this volume that may write. */
    <T> Optional<T> verify(ByteString statement, byte[] bytes, BiFunction<ByteString, String, Optional<T>> reader) {
        try {
            Manifest.Signed signed = ManifestCodec.signed(bytes);
            X509Certificate certificate =
                    Authority.issuedBy(own.ca(), signed.certificate().toByteArray());
            Identity signer = Identity.of(certificate);
            boolean counts = signer.role() == Role.CLIENT
                    && !signer.readOnly()
                    && Authority.isSigned(
                            certificate,
                            statement.concat(signed.manifest()).toByteArray(),
                            signed.signature().toByteArray());
            return counts ? reader.apply(signed.manifest(), signer.name()) : Optional.empty();
        } catch (GeneralSecurityException | IllegalArgumentException forged) {
            return Optional.empty();
        }
    }
}
