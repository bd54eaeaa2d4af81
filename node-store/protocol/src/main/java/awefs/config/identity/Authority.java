package awefs.config.identity;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.secret.KeyFiles;
import awefs.config.text.TextFiles;
import awefs.protocol.crypto.KeyWrap;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.SecureRandom;
import java.security.Signature;
import java.security.cert.X509Certificate;
import java.security.spec.ECGenParameterSpec;
import java.time.Duration;
import java.time.Instant;
import java.util.Date;
import java.util.Optional;
import javax.security.auth.x500.X500Principal;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;

/** A certificate authority of one volume. */
public final class Authority {
    public static final Duration LIFETIME = Duration.ofDays(10 * 365);

    private static final String SIGNATURE = "SHA256withECDSA";
    private static final Duration CA_LIFETIME = Duration.ofDays(100 * 365);

    /** Certificates are dated back, so that a node whose clock is behind accepts them. */
    private static final Duration CLOCK_ALLOWANCE = Duration.ofDays(365);

    /** A serial number is this bit, the second of {@link #issuedAt}, and random bits. */
    private static final int DATED_SERIAL_BIT = 150;

    private static final int RANDOM_SERIAL_BITS = 104;

    private final PrivateKey key;
    private final X509Certificate certificate;

    private Authority(PrivateKey key, X509Certificate certificate) {
        this.key = key;
        this.certificate = certificate;
    }

    public static Authority create(String name) {
        KeyPair keys = newKeys();
        X500Principal self = new X500Principal("CN=" + name);
        return new Authority(
                keys.getPrivate(), sign(self, keys.getPrivate(), self, keys.getPublic(), CA_LIFETIME, Instant.EPOCH));
    }

    public static Authority read(Path file) {
        return new Authority(Pem.privateKey(file), Pem.certificate(file));
    }

    public void save(Path file) {
        KeyFiles.write(file, Pem.text(key, certificate));
    }

    public Credentials issue(Identity identity) {
        return certify(identity, newKeys(), LIFETIME, Instant.EPOCH);
    }

    private Credentials certify(Identity identity, KeyPair keys, Duration lifetime, Instant earliest) {
        X500Principal subject = new X500Principal(identity.subject());
        return new Credentials(
                keys.getPrivate(),
                sign(certificate.getSubjectX500Principal(), key, subject, keys.getPublic(), lifetime, earliest),
                certificate);
    }

    /** Issues credentials and stores them in the two files that {@link Credentials} reads. */
    public void issueTo(Identity identity, Duration lifetime, Path identityFile, Path caFile) {
        issueTo(identity, lifetime, Instant.EPOCH, identityFile, caFile);
    }

    /** Issues credentials whose {@link #issuedAt} is no earlier than {@code earliest}, whatever the clock says. */
    public void issueTo(Identity identity, Duration lifetime, Instant earliest, Path identityFile, Path caFile) {
        store(certify(identity, newKeys(), lifetime, earliest), identityFile, caFile);
    }

    /** Issues a certificate for a key that exists already, and stores both. */
    void certifyTo(Identity identity, KeyPair keys, Duration lifetime, Path identityFile, Path caFile) {
        store(certify(identity, keys, lifetime, Instant.EPOCH), identityFile, caFile);
    }

    private void store(Credentials issued, Path identityFile, Path caFile) {
        KeyFiles.write(identityFile, Pem.text(issued.key(), issued.certificate()));
        TextFiles.write(caFile, Pem.text(certificate));
    }

    /** Whether this is the CA that a party with this certificate of it trusts. */
    public boolean isKnownAs(X509Certificate ca) {
        byte[] probe = "AWEFS checks its CA".getBytes(UTF_8);
        return certificate.equals(ca) && isSigned(ca, probe, sign(probe));
    }

    /**
     * Where a certificate stands in the order of a node's certificates and revocations. It is the time of issue, unless
     * an earlier one was dated later. The serial number holds it, and that of an earlier release does not.
     */
    public static Instant issuedAt(X509Certificate certificate) {
        BigInteger serial = certificate.getSerialNumber();
        return serial.testBit(DATED_SERIAL_BIT)
                ? Instant.ofEpochSecond(serial.clearBit(DATED_SERIAL_BIT)
                        .shiftRight(RANDOM_SERIAL_BITS)
                        .longValue())
                : certificate.getNotBefore().toInstant().plus(CLOCK_ALLOWANCE);
    }

    /** Proof that a {@linkplain Revocations subject} is no longer welcome. Anyone may pass it on. */
    public byte[] signRevocation(String client) {
        return sign(revocation(client));
    }

    public static boolean isRevocation(X509Certificate ca, String client, byte[] signature) {
        return isSigned(ca, revocation(client), signature);
    }

    /** A statement must start with words that say what it is. */
    public byte[] sign(byte[] statement) {
        return sign(key, statement);
    }

    /** Opens a secret that was wrapped for this CA's certificate. */
    public Optional<byte[]> unwrap(byte[] wrapped, byte[] info) {
        return KeyWrap.unwrap(
                KeyWrap.point(certificate.getPublicKey()), KeyWrap.scalar(key), wrapped, info, new byte[0]);
    }

    public static byte[] sign(PrivateKey key, byte[] statement) {
        try {
            Signature signer = Signature.getInstance(SIGNATURE);
            signer.initSign(key);
            signer.update(statement);
            return signer.sign();
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException("every Java runtime has ECDSA", e);
        }
    }

    /** Reads a certificate that someone has sent, and fails unless this CA has issued it. */
    public static X509Certificate issuedBy(X509Certificate ca, byte[] encoded) throws GeneralSecurityException {
        X509Certificate certificate = Pem.certificate(encoded);
        certificate.verify(ca.getPublicKey());
        return certificate;
    }

    public static boolean isSigned(X509Certificate signer, byte[] statement, byte[] signature) {
        try {
            Signature verifier = Signature.getInstance(SIGNATURE);
            verifier.initVerify(signer.getPublicKey());
            verifier.update(statement);
            return verifier.verify(signature);
        } catch (GeneralSecurityException malformed) {
            return false;
        }
    }

    private static byte[] revocation(String client) {
        return ("AWEFS revokes the client " + client).getBytes(UTF_8);
    }

    static KeyPair newKeys() {
        try {
            KeyPairGenerator generator = KeyPairGenerator.getInstance("EC");
            generator.initialize(new ECGenParameterSpec("secp256r1"));
            return generator.generateKeyPair();
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException("every Java runtime has P-256", e);
        }
    }

    private static X509Certificate sign(
            X500Principal issuer,
            PrivateKey issuerKey,
            X500Principal subject,
            PublicKey key,
            Duration lifetime,
            Instant earliest) {
        Instant now = Instant.now();
        X509v3CertificateBuilder builder = new JcaX509v3CertificateBuilder(
                issuer,
                BigInteger.valueOf(Math.max(now.getEpochSecond(), earliest.getEpochSecond()))
                        .shiftLeft(RANDOM_SERIAL_BITS)
                        .or(new BigInteger(RANDOM_SERIAL_BITS, new SecureRandom()))
                        .setBit(DATED_SERIAL_BIT),
                Date.from(now.minus(CLOCK_ALLOWANCE)),
                Date.from(now.plus(lifetime)),
                subject,
                key);
        try {
            builder.addExtension(Extension.basicConstraints, true, new BasicConstraints(issuer.equals(subject)));
            return Pem.certificate(builder.build(new JcaContentSignerBuilder(SIGNATURE).build(issuerKey))
                    .getEncoded());
        } catch (IOException | GeneralSecurityException | OperatorCreationException e) {
            throw new IllegalStateException("cannot sign a certificate for " + subject, e);
        }
    }
}
