package awefs.config.identity;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.KeyPair;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/**
 * The file with a client's private key and certificate, in the operator's directory.
 *
 * <p>The later generations of the data key are wrapped for that private key, and it may be the last thing that opens
 * them. So it is never replaced: a renewal gives the same key a new certificate, in one atomic write.
 *
 * @param keys the client's {@code keys} directory
 */
public record ClientKeyFile(Path keys) {
    private Path file() {
        return keys.resolve("client.pem");
    }

    private Path former() {
        return keys.resolve("former");
    }

    /** Whether the file has a key and a certificate for it, which may have expired. */
    public boolean hasKey() {
        return keyPair().isPresent();
    }

    private Optional<KeyPair> keyPair() {
        try {
            X509Certificate certificate = Pem.certificate(file());
            KeyPair pair = new KeyPair(certificate.getPublicKey(), Pem.privateKey(file()));
            byte[] probe = "AWEFS checks a key".getBytes(UTF_8);
            return Optional.of(pair)
                    .filter(found -> Authority.isSigned(certificate, probe, Authority.sign(found.getPrivate(), probe)));
        } catch (RefusedException missingOrDamaged) {
            return Optional.empty();
        }
    }

    /** Issues a certificate for the key that is there. Only a client that has no usable key gets a new one. */
    public void certify(Authority authority, Identity identity, Duration lifetime) {
        Optional<KeyPair> existing = keyPair();
        if (existing.isEmpty() && Files.exists(file())) {
            setAside();
        }
        authority.certifyTo(identity, existing.orElseGet(Authority::newKeys), lifetime, file(), keys.resolve("ca.pem"));
    }

    /** A damaged file may still hold a key that can be saved, or the certificate that its machine uses. */
    private void setAside() {
        try {
            Path copy = Files.createTempFile(Files.createDirectories(former()), "damaged-", ".key");
            FileTrees.sync(Files.copy(file(), copy, StandardCopyOption.REPLACE_EXISTING));
            FileTrees.sync(former());
            FileTrees.sync(keys);
        } catch (IOException e) {
            throw RefusedException.cannot("keep a copy of", file(), e);
        }
        Pem.certificateIfAny(file())
                .ifPresent(old ->
                        TextFiles.write(former().resolve(old.getSerialNumber().toString(16) + ".pem"), Pem.text(old)));
    }

    /** The certificates of the client's earlier keys, which its machine may still use. */
    public List<X509Certificate> formerCertificates() {
        try {
            return FileTrees.list(former()).stream()
                    .filter(file -> file.toString().endsWith(".pem"))
                    .map(Pem::certificate)
                    .toList();
        } catch (IOException e) {
            throw RefusedException.cannot("read", former(), e);
        }
    }
}
