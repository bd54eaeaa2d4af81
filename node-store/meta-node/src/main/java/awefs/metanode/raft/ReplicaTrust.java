package awefs.metanode.raft;

import java.net.Socket;
import java.security.GeneralSecurityException;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.util.function.Predicate;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.X509ExtendedTrustManager;

/** Accepts the certificates that the replicas' CA has signed and that are not revoked, whatever host they come from. */
final class ReplicaTrust extends X509ExtendedTrustManager {
    private final X509Certificate ca;

    private final Predicate<X509Certificate> revoked;

    ReplicaTrust(X509Certificate ca, Predicate<X509Certificate> revoked) {
        this.revoked = revoked;
        this.ca = ca;
    }

    private void check(X509Certificate[] chain) throws CertificateException {
        try {
            chain[0].verify(ca.getPublicKey());
            chain[0].checkValidity();
        } catch (GeneralSecurityException e) {
            throw new CertificateException("not a replica of this volume", e);
        }
        if (revoked.test(chain[0])) {
            throw new CertificateException("the certificate is revoked");
        }
    }

    @Override
    public void checkClientTrusted(X509Certificate[] chain, String type) throws CertificateException {
        check(chain);
    }

    @Override
    public void checkClientTrusted(X509Certificate[] chain, String type, Socket socket) throws CertificateException {
        check(chain);
    }

    @Override
    public void checkClientTrusted(X509Certificate[] chain, String type, SSLEngine engine) throws CertificateException {
        check(chain);
    }

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String type) throws CertificateException {
        check(chain);
    }

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String type, Socket socket) throws CertificateException {
        check(chain);
    }

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String type, SSLEngine engine) throws CertificateException {
        check(chain);
    }

    @Override
    public X509Certificate[] getAcceptedIssuers() {
        return new X509Certificate[] {ca};
    }
}
