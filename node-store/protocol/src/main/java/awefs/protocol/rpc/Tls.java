package awefs.protocol.rpc;

import awefs.config.identity.Authority;
import awefs.config.identity.Credentials;
import awefs.config.identity.Revocations;
import awefs.config.text.RefusedException;
import io.netty.buffer.ByteBufAllocator;
import io.netty.handler.ssl.ClientAuth;
import io.netty.handler.ssl.OpenSsl;
import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslContextBuilder;
import io.netty.handler.ssl.SslHandler;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BinaryOperator;
import javax.net.ssl.SSLException;

/** One side of mutual TLS 1.3 under a volume's CA. Netty uses BoringSSL where it can load it. */
public final class Tls {
    public static final String PROTOCOL = "TLSv1.3";

    /** The most that a server gives a client, which may be on a very busy machine. A client goes by its own timeout. */
    static final Duration HANDSHAKE_TIMEOUT = Duration.ofMinutes(5);

    private final SslContext context;
    private final String volume;
    private final Map<String, Instant> expiries = new ConcurrentHashMap<>();

    private final Map<String, Instant> issues = new ConcurrentHashMap<>();
    private volatile Revocations revocations = Revocations.NONE;

    private Tls(SslContextBuilder builder, Credentials credentials) {
        try {
            this.context =
                    builder.trustManager(credentials.ca()).protocols(PROTOCOL).build();
        } catch (SSLException e) {
            throw new RefusedException(
                    "the key and certificate of " + credentials.identity().name()
                            + " do not match; restore them from your copy",
                    e);
        }
        this.volume = credentials.identity().volume();
        noteCertificate(credentials.identity().name(), credentials.certificate());
    }

    /** Loads the native library ahead of its first use. */
    public static void load() {
        OpenSsl.isAvailable();
    }

    /** A server proves its name and role by its certificate. Its host name is not checked, so nodes can move. */
    public static Tls forClient(Credentials credentials) {
        return new Tls(
                SslContextBuilder.forClient()
                        .keyManager(credentials.key(), credentials.certificate())
                        .endpointIdentificationAlgorithm(null),
                credentials);
    }

    static Tls forServer(Credentials credentials) {
        return new Tls(
                SslContextBuilder.forServer(credentials.key(), credentials.certificate())
                        .clientAuth(ClientAuth.REQUIRE),
                credentials);
    }

    /** By name: when the certificates seen so far expire, including this side's own. */
    public SortedMap<String, Instant> expiries() {
        return new TreeMap<>(expiries);
    }

    /** Also ends the connections that are open to such nodes, at their next call. */
    public void refuse(Revocations latest) {
        revocations = latest;
    }

    boolean isRevoked(String node, X509Certificate certificate) {
        return revocations.cover(node, certificate);
    }

    void noteCertificate(String name, X509Certificate certificate) {
        expiries.put(name, certificate.getNotAfter().toInstant());
        issues.merge(name, Authority.issuedAt(certificate), BinaryOperator.maxBy(Instant::compareTo));
    }

    Instant latestIssue(String name) {
        return issues.getOrDefault(name, Instant.EPOCH);
    }

    String volume() {
        return volume;
    }

    SslHandler newHandler(ByteBufAllocator allocator) {
        SslHandler handler = context.newHandler(allocator);
        handler.setHandshakeTimeoutMillis(HANDSHAKE_TIMEOUT.toMillis());
        // A stopped peer takes no goodbye, and must not keep a closed connection's buffers alive.
        handler.setCloseNotifyFlushTimeoutMillis(200);
        return handler;
    }
}
