package awefs.client.bucket;

import awefs.config.text.RefusedException;
import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.time.Duration;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Stream;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;
import software.amazon.awssdk.http.apache5.Apache5HttpClient;
import software.amazon.awssdk.http.apache5.ProxyConfiguration;

/**
 * How this machine reaches a store: through which proxy, and trusting which CAs. The SDK would take the proxy for HTTPS
 * from {@code HTTP_PROXY}, and knows no {@code AWS_CA_BUNDLE}.
 *
 * @param variables the process's environment
 */
record BucketRoute(URI endpoint, Map<String, String> variables) {
    private static final int MAX_CONNECTIONS = 64;
    private static final Duration ACCEPT_TIMEOUT = Duration.ofSeconds(10);
    private static final String CA_BUNDLE = "AWS_CA_BUNDLE";

    Apache5HttpClient.Builder httpClient() {
        Apache5HttpClient.Builder client = Apache5HttpClient.builder()
                .expectContinueEnabled(false)
                .maxConnections(MAX_CONNECTIONS)
                .connectionTimeout(ACCEPT_TIMEOUT)
                // A fragment may take any time on a slow link. Calls that hang are aborted.
                .socketTimeout(Duration.ZERO)
                .proxyConfiguration(proxy());
        String bundle = variables.getOrDefault(CA_BUNDLE, "");
        if (!bundle.isEmpty() && endpoint.getScheme().equals("https")) {
            TrustManager[] trust = trusting(Path.of(bundle));
            client.tlsTrustManagersProvider(() -> trust);
        }
        return client;
    }

    private ProxyConfiguration proxy() {
        ProxyConfiguration.Builder proxy = ProxyConfiguration.builder().useEnvironmentVariableValues(false);
        String name = endpoint.getScheme() + "_proxy";
        String given = variable(name);
        if (given.isEmpty() || isDirect()) {
            return proxy.build();
        }
        try {
            URI uri = new URI(given.contains("://") ? given : "http://" + given);
            if (uri.getHost() == null || !uri.getScheme().matches("https?")) {
                throw new URISyntaxException(name, "not an HTTP proxy");
            }
            if (uri.getUserInfo() != null) {
                String[] login = uri.getUserInfo().split(":", 2);
                proxy.username(login[0]).password(login.length > 1 ? login[1] : "");
            }
            int port = uri.getPort() >= 0 ? uri.getPort() : uri.getScheme().equals("https") ? 443 : 80;
            return proxy.endpoint(new URI(uri.getScheme(), null, uri.getHost(), port, null, null, null))
                    .build();
        } catch (URISyntaxException mayQuoteAPassword) {
            throw new RefusedException(
                    name.toUpperCase(Locale.ROOT) + " will not do; write http://[USER:PASSWORD@]HOST:PORT");
        }
    }

    /** An entry of {@code no_proxy} covers a host and all below it. Plain HTTP to this machine never leaves it. */
    private boolean isDirect() {
        String host = endpoint.getHost().toLowerCase(Locale.ROOT).replaceAll("[\\[\\]]", "");
        if (endpoint.getScheme().equals("http") && host.matches("localhost|127\\.[0-9.]+|::1")) {
            return true;
        }
        return Stream.of(variable("no_proxy").toLowerCase(Locale.ROOT).split("[,\\s]+", -1))
                .map(entry -> entry.replaceFirst("^\\*?\\.", "").replaceAll("[\\[\\]]", ""))
                .filter(entry -> !entry.isEmpty())
                .anyMatch(entry -> entry.equals("*")
                        || ("." + host).endsWith("." + entry)
                        || ("." + host + ":" + endpoint.getPort()).endsWith("." + entry));
    }

    /** Lower case wins, as it does for curl. */
    private String variable(String name) {
        return variables
                .getOrDefault(name, variables.getOrDefault(name.toUpperCase(Locale.ROOT), ""))
                .strip();
    }

    private static TrustManager[] trusting(Path bundle) {
        try (InputStream in = Files.newInputStream(bundle)) {
            KeyStore anchors = KeyStore.getInstance("JKS");
            anchors.load(null, null);
            for (Certificate ca : CertificateFactory.getInstance("X.509").generateCertificates(in)) {
                anchors.setCertificateEntry("ca" + anchors.size(), ca);
            }
            if (anchors.size() == 0) {
                throw new GeneralSecurityException("no certificate");
            }
            TrustManagerFactory factory = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
            factory.init(anchors);
            return factory.getTrustManagers();
        } catch (IOException e) {
            throw RefusedException.cannot("read " + CA_BUNDLE, bundle, e);
        } catch (GeneralSecurityException e) {
            throw new RefusedException(
                    bundle + " holds no certificates; set " + CA_BUNDLE + " to a PEM file of CAs", e);
        }
    }
}
