package awefs.e2e;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.async.Futures;
import awefs.client.bucket.BucketNode;
import awefs.coding.Range;
import awefs.config.node.Bucket;
import awefs.config.node.Endpoint;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.StripeId;
import awefs.link.Traffic;
import awefs.model.status.WriteRefusal;
import awefs.model.volume.Notice;
import awefs.protocol.rpc.RpcException;
import awefs.register.DataNode;
import awefs.register.DataNodeConformance;
import awefs.register.NoSpaceException;
import com.sun.net.httpserver.HttpHandler;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** One bucket as a data node: on a real S3 server, and on one that lies. */
class BucketNodeTest extends DataNodeConformance {
    private static final Duration TIMEOUT = Duration.ofSeconds(30);
    private static final AtomicInteger BUCKETS = new AtomicInteger();
    private static final FragmentKey KEY = new FragmentKey(0, new StripeId(new ClientId(1, 2), 3), 0, 0);

    private static S3Server server;
    private static Path credentials;

    private final String bucket = "bucket" + BUCKETS.incrementAndGet();
    private final List<AutoCloseable> opened = new ArrayList<>();
    private final Traffic traffic = new Traffic();
    private final List<WriteRefusal> refusals = new CopyOnWriteArrayList<>();
    private BucketNode node;

    @BeforeAll
    static void startServer(@TempDir Path directory) throws IOException {
        server = new S3Server(directory.resolve("buckets"));
        String profiles = S3Server.profile("good", S3Server.SECRET) + S3Server.profile("wrong", "another-secret")
                + "[instance]\nrole_arn = any\ncredential_source = Ec2InstanceMetadata\n";
        credentials = Files.writeString(directory.resolve("credentials"), profiles.replace("\n", "\r\n"));
        System.setProperty("aws.sharedCredentialsFile", credentials.toString());
        System.setProperty("aws.configFile", directory.resolve("none").toString());
    }

    @AfterAll
    static void stopServer() {
        server.close();
    }

    @BeforeEach
    void createBucket() throws IOException {
        server.createBucket(bucket);
        node = open("volume", server.endpoint(), bucket, "good");
    }

    @AfterEach
    void close() throws Exception {
        for (AutoCloseable each : opened) {
            each.close();
        }
    }

    @Override
    protected DataNode node() {
        return node;
    }

    @Test
    void volumesThatShareAPrefixDoNotSeeEachOther() {
        node.write(KEY, new byte[40]).join();

        assertThat(open("other", server.endpoint(), bucket, "good")
                        .list(FragmentKey.startOf(0), 10)
                        .join())
                .isEmpty();
    }

    @Test
    void aListingPassesOverPagesOfForeignObjects() {
        node.write(KEY, new byte[40]).join();
        for (int i = 0; i < 5; i++) {
            server.put(bucket, "some/prefix/volume/d1/" + "0".repeat(31) + "-foreign" + i, new byte[4]);
        }

        assertThat(node.list(FragmentKey.startOf(0), 2).join()).containsExactly(new DataNode.Listed(KEY, 40));
    }

    @Test
    void anEmptiedBucketIsANewStore() {
        String first = node.usage(TIMEOUT).join().incarnation();
        assertThat(node.usage(TIMEOUT).join().incarnation()).isEqualTo(first);

        server.empty(bucket);
        assertThat(node.usage(TIMEOUT).join().incarnation()).isNotEqualTo(first);
    }

    @Test
    void aFailureNamesItsCauseAndIsNeverTakenForAMissingFragment() {
        assertReadFails(open("volume", server.endpoint(), "absent", "good"), "NoSuchBucket; create the bucket");
        assertReadFails(open("volume", server.endpoint(), bucket, "wrong"), "; check the keys");
        assertReadFails(open("volume", server.endpoint(), bucket, "unknown"), "the profile unknown has no keys");
        assertReadFails(open("volume", server.endpoint(), bucket, "instance"), "the profile instance has no keys");
    }

    @Test
    void aCredentialsFileThatTheSdkCannotReadIsNamed() throws IOException {
        String text = Files.readString(credentials);
        Files.writeString(credentials, text, UTF_16);
        try {
            assertReadFails(node, "save them as UTF-8");
        } finally {
            Files.writeString(credentials, text);
        }
    }

    @Test
    void aBucketIsAskedWhichStoreItIsOnlyWhenTheAnswerIsOldOrItHasGivenCause() {
        Duration hour = Duration.ofHours(1);
        node.write(KEY, new byte[40]).join();
        String first = node.usage(TIMEOUT).join().incarnation();
        Traffic.Counts before = traffic.counts();
        server.empty(bucket);

        node.notify(Notice.EMPTY, TIMEOUT).join();
        assertThat(node.recentUsage(TIMEOUT, hour).join().incarnation()).isEqualTo(first);
        assertThat(traffic.counts()).isEqualTo(before);

        assertThat(node.read(KEY, List.of(new Range(0, 40))).join()).isEmpty();
        await().until(() ->
                !node.recentUsage(TIMEOUT, hour).join().incarnation().equals(first));
    }

    @Test
    void requestsAndBytesAreCounted() {
        node.write(KEY, new byte[100_000]).join();
        node.read(KEY, List.of(new Range(10, 50_010))).join();
        assertThat(traffic.counts()).isEqualTo(new Traffic.Counts(2, 100_000, 50_000));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
        403 | AccessDenied                   | Forbidden: Bucket size quota is reached   | true
        403 | AccessDenied                   | Cannot upload files, storage cap exceeded | true
        400 | XMinioAdminBucketQuotaExceeded | Bucket quota exceeded                     | true
        507 | XMinioStorageFull              | No room                                   | true
        403 | AccessDenied                   | Access denied                             | false
        """)
    void aRefusedWriteIsReportedOnceAndAQuotaInTheStoresOwnWords(int status, String code, String words, boolean full)
            throws IOException {
        byte[] error = "<Error><Code>%s</Code><Message>%s&#10;%s</Message></Error>"
                .formatted(code, words, S3Server.KEY_ID)
                .getBytes(UTF_8);
        BucketNode refusing = servedBy(exchange -> {
            exchange.getRequestBody().readAllBytes();
            exchange.sendResponseHeaders(status, error.length);
            exchange.getResponseBody().write(error);
            exchange.close();
        });

        for (int i = 0; i < 2; i++) {
            assertThatThrownBy(refusing.write(KEY, new byte[40])::join)
                    .hasCauseInstanceOf(full ? NoSpaceException.class : RpcException.class)
                    .hasMessageContainingAll("d1", full ? words : code)
                    .hasMessageNotContainingAny("\n", S3Server.KEY_ID);
        }

        assertThat(refusals)
                .singleElement()
                .isEqualTo(refusing.tryWrite(40).join())
                .extracting(WriteRefusal::full)
                .isEqualTo(full);
        assertThat(node.tryWrite(40).join()).isEqualTo(WriteRefusal.NONE);
        assertThat(server.objects(bucket)).isEmpty();
    }

    @ParameterizedTest
    @ValueSource(ints = {429, 503})
    void aStoreThatAsksToSlowDownGetsEverFewerRequestsAndLosesNone(int status) throws IOException {
        List<Long> arrivals = new CopyOnWriteArrayList<>();
        BucketNode throttling = servedBy(exchange -> {
            exchange.getRequestBody().readAllBytes();
            arrivals.add(System.nanoTime());
            exchange.sendResponseHeaders(arrivals.size() <= 4 ? status : 200, -1);
            exchange.close();
        });

        throttling.write(KEY, new byte[40]).join();

        assertThat(arrivals).hasSize(5);
        assertThat(Duration.ofNanos(arrivals.get(4) - arrivals.get(3))).isGreaterThan(Duration.ofMillis(1500));
    }

    @Test
    void aRequestThatHangsIsMadeAgain() throws IOException {
        AtomicInteger requests = new AtomicInteger();
        BucketNode hanging = servedBy(exchange -> {
            if (requests.incrementAndGet() > 1) {
                exchange.sendResponseHeaders(204, -1);
                exchange.close();
            }
        });

        hanging.free(List.of(KEY)).join();

        assertThat(requests).hasValue(2);
    }

    @Test
    void aReadThatIsGivenUpClosesItsConnection() throws IOException {
        CompletableFuture<Void> cutOff = new CompletableFuture<>();
        BucketNode dripping = servedBy(exchange -> {
            exchange.sendResponseHeaders(206, 1 << 20);
            try {
                while (true) {
                    exchange.getResponseBody().write(0);
                    exchange.getResponseBody().flush();
                    Machine.HOST.env().sleep(Duration.ofMillis(10));
                }
            } catch (IOException closed) {
                cutOff.complete(null);
            }
        });
        CompletableFuture<?> read = dripping.read(KEY, List.of(new Range(0, 1 << 20)));
        await().atMost(TIMEOUT).until(() -> traffic.counts().receivedBytes() > 0);

        Futures.cancel(read);

        assertThat(cutOff).succeedsWithin(TIMEOUT);
        assertThat(traffic.counts().requests()).isOne();
    }

    @Test
    void aBusyStoreIsAskedAgain() throws IOException {
        AtomicInteger requests = new AtomicInteger();
        BucketNode busy = servedBy(exchange -> {
            exchange.getRequestBody().readAllBytes();
            exchange.sendResponseHeaders(requests.incrementAndGet() < 3 ? 500 : 200, -1);
            exchange.close();
        });

        busy.write(KEY, new byte[40]).join();
        assertThat(requests).hasValue(3);
    }

    @ParameterizedTest
    @ValueSource(ints = {200, 403})
    void aReplyWithoutEndIsCutOff(int status) throws IOException {
        AtomicLong sentBytes = new AtomicLong();
        BucketNode endless = servedBy(exchange -> {
            exchange.sendResponseHeaders(status, 0);
            exchange.getResponseBody().write("<Error><Message>".getBytes(UTF_8));
            byte[] text = "x".repeat(1 << 16).getBytes(UTF_8);
            while (sentBytes.addAndGet(text.length) < 1 << 30) {
                exchange.getResponseBody().write(text);
            }
            exchange.close();
        });

        assertReadFails(endless, "d1");
        assertThatThrownBy(endless.list(FragmentKey.startOf(0), 10)::join).hasCauseInstanceOf(RpcException.class);
        assertThat(sentBytes).hasValueBetween(1 << 16, 1 << 28);
    }

    @Test
    void aCompressedListingIsNotInflated() throws IOException {
        BucketNode zipping = servedBy(exchange -> {
            exchange.getResponseHeaders().add("Content-Encoding", "gzip");
            exchange.sendResponseHeaders(200, 0);
            try (OutputStream body = new GZIPOutputStream(exchange.getResponseBody())) {
                body.write(("<ListBucketResult>" + " ".repeat(8 << 20) + "</ListBucketResult>").getBytes(UTF_8));
            }
        });

        assertThatThrownBy(zipping.list(FragmentKey.startOf(0), 10)::join).hasMessageEndingWith("or compressed");
    }

    @Test
    void aListingThatGoesBackwardsIsRefused() throws IOException {
        String item = "<Contents><Key>some/prefix/volume/d1/%s</Key><Size>1</Size></Contents>"
                .formatted(HexFormat.of().formatHex(KEY.toBytes()));
        byte[] listing = ("<ListBucketResult>" + item + "</ListBucketResult>").getBytes(UTF_8);
        BucketNode circling = servedBy(exchange -> {
            exchange.sendResponseHeaders(200, listing.length);
            exchange.getResponseBody().write(listing);
            exchange.close();
        });

        assertThat(circling.list(FragmentKey.startOf(0), 10).join()).hasSize(1);
        assertThatThrownBy(circling.list(KEY, 10)::join).hasMessageEndingWith("its listing is out of order");
    }

    @ParameterizedTest
    @CsvSource({"200,Enabled,v1,true", "200,Suspended,v1,false", "403,Enabled,v1,true", "403,Enabled,null,false"})
    void versioningIsNoticedWithOrWithoutTheRightToAsk(int status, String setting, String version, boolean keeps)
            throws IOException {
        byte[] answer = "<VersioningConfiguration><Status>%s</Status></VersioningConfiguration>"
                .formatted(setting)
                .getBytes(UTF_8);
        BucketNode versioned = servedBy(exchange -> {
            exchange.getResponseHeaders().add("x-amz-version-id", version);
            if (exchange.getRequestMethod().equals("HEAD")) {
                exchange.sendResponseHeaders(200, -1);
            } else {
                exchange.sendResponseHeaders(status, answer.length);
                exchange.getResponseBody().write(answer);
            }
            exchange.close();
        });
        assertThat(versioned.keepsDeletedData(TIMEOUT).join()).isEqualTo(keeps);
    }

    private static void assertReadFails(BucketNode node, String cause) {
        assertThatThrownBy(node.read(KEY, List.of(new Range(0, 100)))::join)
                .hasCauseInstanceOf(RpcException.class)
                .hasMessageContaining(cause);
    }

    private BucketNode servedBy(HttpHandler handler) throws IOException {
        HttpServer liar = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
        liar.createContext("/", handler);
        liar.start();
        opened.add(() -> liar.stop(0));
        return open("volume", "http://127.0.0.1:" + liar.getAddress().getPort(), bucket, "good");
    }

    private BucketNode open(String volume, String endpoint, String name, String profile) {
        Bucket place = new Bucket(
                "s3://" + name + "/some/prefix", URI.create(endpoint), Bucket.DEFAULT_REGION, profile, false);
        BucketNode made = new BucketNode(Machine.HOST.env(), volume, new Endpoint("d1", place), traffic, refusals::add);
        opened.add(made);
        return made;
    }
}
