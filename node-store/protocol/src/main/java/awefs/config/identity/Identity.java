package awefs.config.identity;

import java.security.cert.X509Certificate;
import java.util.HashMap;
import java.util.Map;
import javax.naming.InvalidNameException;
import javax.naming.ldap.LdapName;
import javax.naming.ldap.Rdn;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;

/**
 * Whom a certificate names.
 *
 * @param readOnly of a client.
 */
public record Identity(String volume, Role role, String name, boolean readOnly) {
    private static final String READER = "reader";

    public Identity(String volume, Role role, String name) {
        this(volume, role, name, false);
    }
    /** The other end of a TLS session, whose certificate the CA has already vouched for. */
    public static Identity ofPeer(SSLSession session) throws SSLPeerUnverifiedException {
        return of((X509Certificate) session.getPeerCertificates()[0]);
    }

    public static Identity of(X509Certificate certificate) {
        Map<String, String> parts = new HashMap<>();
        try {
            for (Rdn part : new LdapName(certificate.getSubjectX500Principal().getName()).getRdns()) {
                parts.put(part.getType(), part.getValue().toString());
            }
        } catch (InvalidNameException e) {
            throw new IllegalArgumentException("the certificate's subject is malformed", e);
        }
        String unit = parts.getOrDefault("OU", "");
        boolean readOnly = unit.equals(READER);
        return new Identity(
                parts.getOrDefault("O", ""),
                readOnly ? Role.CLIENT : Role.parse(unit),
                parts.getOrDefault("CN", ""),
                readOnly);
    }

    String subject() {
        return "CN=" + name + ",OU=" + (readOnly ? READER : role) + ",O=" + volume;
    }
}
