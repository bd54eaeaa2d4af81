package awefs.config.identity;

import awefs.config.secret.KeyFiles;
import awefs.config.text.RefusedException;
import java.io.ByteArrayInputStream;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Keys and certificates as PEM text. */
public final class Pem {
    private static final String CERTIFICATE = "CERTIFICATE";
    private static final String PRIVATE_KEY = "PRIVATE KEY";

    private Pem() {}

    public static String text(X509Certificate certificate) {
        try {
            return block(CERTIFICATE, certificate.getEncoded());
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException("a parsed certificate can be encoded", e);
        }
    }

    public static String text(PrivateKey key, X509Certificate certificate) {
        return block(PRIVATE_KEY, key.getEncoded()) + text(certificate);
    }

    public static X509Certificate certificate(Path file) {
        try {
            return certificate(content(file, CERTIFICATE));
        } catch (GeneralSecurityException | IllegalArgumentException e) {
            throw damaged(file, CERTIFICATE);
        }
    }

    /** Gives nothing if the file is missing or damaged. */
    public static Optional<X509Certificate> certificateIfAny(Path file) {
        try {
            return Optional.of(certificate(file));
        } catch (RefusedException unusable) {
            return Optional.empty();
        }
    }

    static X509Certificate certificate(byte[] der) throws GeneralSecurityException {
        return (X509Certificate)
                CertificateFactory.getInstance("X.509").generateCertificate(new ByteArrayInputStream(der));
    }

    public static PrivateKey privateKey(Path file) {
        try {
            return KeyFactory.getInstance("EC").generatePrivate(new PKCS8EncodedKeySpec(content(file, PRIVATE_KEY)));
        } catch (GeneralSecurityException | IllegalArgumentException e) {
            throw damaged(file, PRIVATE_KEY);
        }
    }

    private static String block(String label, byte[] der) {
        String body = Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(der);
        return "-----BEGIN " + label + "-----\n" + body + "\n-----END " + label + "-----\n";
    }

    private static byte[] content(Path file, String label) {
        Matcher block =
                Pattern.compile("-----BEGIN " + label + "-----([^-]*)-----END").matcher(KeyFiles.read(file));
        if (!block.find()) {
            throw damaged(file, label);
        }
        return Base64.getMimeDecoder().decode(block.group(1));
    }

    private static RefusedException damaged(Path file, String label) {
        return new RefusedException(
                file + " holds no valid " + label.toLowerCase(Locale.ROOT) + "; restore it from your copy");
    }
}
