package awefs.config.identity;

import awefs.config.text.RefusedException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.PrivateKey;
import java.security.cert.X509Certificate;
import java.time.Instant;

/** What one party shows in a TLS handshake, and the CA by which it judges the other. */
public record Credentials(PrivateKey key, X509Certificate certificate, X509Certificate ca) {
    /** Reads them, and refuses those that no peer would accept. */
    public static Credentials read(Path identityFile, Path caFile, String volume, Role role) {
        Credentials credentials =
                new Credentials(Pem.privateKey(identityFile), Pem.certificate(identityFile), Pem.certificate(caFile));
        X509Certificate certificate = credentials.certificate();
        Identity identity;
        try {
            certificate.verify(credentials.ca().getPublicKey());
            identity = credentials.identity();
        } catch (GeneralSecurityException | IllegalArgumentException e) {
            throw new RefusedException(
                    identityFile + " was not issued by " + caFile + "; use the files of one volume", e);
        }
        if (!identity.volume().equals(volume)) {
            throw new RefusedException("%s belongs to volume %s, not %s; use this volume's certificate"
                    .formatted(identityFile, identity.volume(), volume));
        }
        if (identity.role() != role) {
            throw new RefusedException(
                    "%s is for the role %s; use a %s certificate".formatted(identityFile, identity.role(), role));
        }
        if (credentials.expiry().isBefore(Instant.now())) {
            throw new RefusedException("%s expired on %s; check this machine's clock, or run aweadm renew"
                    .formatted(identityFile, credentials.expiry()));
        }
        return credentials;
    }

    public Identity identity() {
        return Identity.of(certificate);
    }

    public Instant expiry() {
        return certificate.getNotAfter().toInstant();
    }

    /** Leaves out the key. */
    @Override
    public String toString() {
        return identity().toString();
    }
}
