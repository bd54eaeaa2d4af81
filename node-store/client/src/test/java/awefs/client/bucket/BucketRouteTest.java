package awefs.client.bucket;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.node.Bucket;
import awefs.env.Threads;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.FutureTask;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import software.amazon.awssdk.http.SdkHttpClient;

/** A store with a CA of its own, and a proxy that leads every host there. Both are on loopback. */
class BucketRouteTest {
    private static final char[] PASSWORD = "unused".toCharArray();

    @TempDir
    static Path directory;

    private static HttpsServer store;
    private static ServerSocket proxy;
    private static final List<String> SEEN = new CopyOnWriteArrayList<>();

    @BeforeAll
    static void start() throws Exception {
        Path keys = directory.resolve("keys.p12");
        Process keytool = new ProcessBuilder(
                        Path.of(System.getProperty("java.home"), "bin/keytool").toString(),
                        "-genkeypair",
                        "-keyalg",
                        "EC",
                        "-alias",
                        "store",
                        "-dname",
                        "CN=store",
                        "-ext",
                        "san=dns:localhost,dns:photos.localhost",
                        "-keystore",
                        keys.toString(),
                        "-storepass",
                        new String(PASSWORD))
                .start();
        assertThat(keytool.waitFor()).isZero();
        KeyStore identity = KeyStore.getInstance(keys.toFile(), PASSWORD);
        String ca = Base64.getMimeEncoder()
                .encodeToString(identity.getCertificate("store").getEncoded());
        Files.writeString(
                directory.resolve("ca.pem"),
                "# ours\r\n-----BEGIN CERTIFICATE-----\r\n" + ca + "\r\n-----END CERTIFICATE-----\r\n");
        KeyManagerFactory managers = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
        managers.init(identity, PASSWORD);
        SSLContext tls = SSLContext.getInstance("TLS");
        tls.init(managers.getKeyManagers(), null, null);
        store = HttpsServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
        store.setHttpsConfigurator(new HttpsConfigurator(tls));
        store.createContext("/", exchange -> {
            SEEN.add(exchange.getRequestHeaders().getFirst("Host").replaceFirst(":.*", "") + exchange.getRequestURI());
            exchange.sendResponseHeaders(204, -1);
            exchange.close();
        });
        store.start();
        proxy = new ServerSocket(0, 8, InetAddress.getLoopbackAddress());
        inBackground(() -> {
            while (true) {
                Socket client = proxy.accept();
                inBackground(() -> tunnel(client));
            }
        });
        System.setProperty(
                "aws.sharedCredentialsFile",
                Files.writeString(
                                directory.resolve("credentials"),
                                "[test]\naws_access_key_id = a\naws_secret_access_key = b\n")
                        .toString());
        System.setProperty("aws.configFile", directory.resolve("none").toString());
    }

    private static void inBackground(Callable<?> task) {
        Threads.named("proxy").newThread(new FutureTask<>(task)).start();
    }

    private static long tunnel(Socket client) throws IOException {
        StringBuilder head = new StringBuilder();
        for (int next;
                head.indexOf("\r\n\r\n") < 0 && (next = client.getInputStream().read()) >= 0; ) {
            head.append((char) next);
        }
        SEEN.add(head.substring(0, head.indexOf(":")));
        try (client;
                Socket server = new Socket(
                        InetAddress.getLoopbackAddress(), store.getAddress().getPort())) {
            client.getOutputStream().write("HTTP/1.1 200 OK\r\n\r\n".getBytes(UTF_8));
            inBackground(() -> server.getInputStream().transferTo(client.getOutputStream()));
            return client.getInputStream().transferTo(server.getOutputStream());
        }
    }

    @AfterAll
    static void stop() throws IOException {
        store.stop(0);
        proxy.close();
    }

    /** Makes one request, and returns what the proxy and the store saw of it. */
    private static List<String> request(boolean virtualHosted, String... variables) {
        Map<String, String> environment = new HashMap<>(
                Map.of("AWS_CA_BUNDLE", directory.resolve("ca.pem").toString()));
        for (String variable : variables) {
            String[] parts = variable.replace("PROXY_ADDRESS", "127.0.0.1:" + proxy.getLocalPort())
                    .split("=", 2);
            environment.put(parts[0], parts[1]);
        }
        URI endpoint = URI.create("https://localhost:" + store.getAddress().getPort());
        SEEN.clear();
        try (SdkHttpClient http =
                        new BucketRoute(endpoint, environment).httpClient().build();
                BucketClient client = new BucketClient(
                        new Bucket("s3://photos", endpoint, Bucket.DEFAULT_REGION, "test", virtualHosted), http)) {
            client.delete("key");
            return List.copyOf(SEEN);
        } catch (RuntimeException e) {
            return List.of(BucketErrors.describe(e));
        }
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            HTTPS_PROXY=http://PROXY_ADDRESS | no_proxy=                  | true
            https_proxy=PROXY_ADDRESS        | no_proxy=host,other.test   | true
            HTTP_PROXY=http://PROXY_ADDRESS  | no_proxy=                  | false
            HTTPS_PROXY=http://PROXY_ADDRESS | no_proxy=a.test, localhost | false
            HTTPS_PROXY=http://PROXY_ADDRESS | NO_PROXY=*                 | false
            """)
    void theProxyIsChosenAsCurlWould(String proxySetting, String exceptions, boolean proxied) {
        assertThat(request(false, proxySetting, exceptions))
                .isEqualTo(
                        proxied
                                ? List.of("CONNECT localhost", "localhost/photos/key")
                                : List.of("localhost/photos/key"));
    }

    @Test
    void aVirtualHostedBucketIsNamedInTheHost() {
        assertThat(request(true, "HTTPS_PROXY=PROXY_ADDRESS"))
                .containsExactly("CONNECT photos.localhost", "photos.localhost/key");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            AWS_CA_BUNDLE=                         | name that CA's file in AWS_CA_BUNDLE
            AWS_CA_BUNDLE=/dev/null                | holds no certificates
            AWS_CA_BUNDLE=/nowhere                 | does not exist
            HTTPS_PROXY=socks5://me:secret@[::1]:1 | HTTPS_PROXY will not do
            """)
    void aWrongSettingIsNamed(String variable, String cause) {
        assertThat(request(false, variable))
                .singleElement()
                .asString()
                .contains(cause)
                .doesNotContain("secret");
    }
}
