package awefs.e2e;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.node.Address;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.StaticCredentialsProvider;
import software.amazon.awssdk.core.checksums.RequestChecksumCalculation;
import software.amazon.awssdk.core.sync.RequestBody;
import software.amazon.awssdk.http.apache5.Apache5HttpClient;
import software.amazon.awssdk.http.apache5.ProxyConfiguration;
import software.amazon.awssdk.regions.Region;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.model.S3Object;

/**
 * A real S3 server on loopback: S3Proxy, or the one that {@code $AWEFS_S3} names. A test can look at its objects and
 * tamper.
 */
final class S3Server implements AutoCloseable {
    static final String KEY_ID = "GK" + "0a".repeat(12);
    static final String SECRET = "5ec7e7".repeat(10) + "0123";

    private final Address address = Address.freeOnLoopback(new HashSet<>());
    private final Path root;
    private Process process;
    private final S3Client s3;

    S3Server(Path root) throws IOException {
        this.root = Files.createDirectories(root);
        this.process = script("run").start();
        this.s3 = S3Client.builder()
                .endpointOverride(URI.create(endpoint()))
                .region(Region.US_EAST_1)
                .forcePathStyle(true)
                .credentialsProvider(StaticCredentialsProvider.create(AwsBasicCredentials.create(KEY_ID, SECRET)))
                .requestChecksumCalculation(RequestChecksumCalculation.WHEN_REQUIRED)
                .serviceConfiguration(service -> service.chunkedEncodingEnabled(false))
                .httpClientBuilder(Apache5HttpClient.builder()
                        .proxyConfiguration(ProxyConfiguration.builder()
                                .useEnvironmentVariableValues(false)
                                .build()))
                .build();
    }

    private ProcessBuilder script(String verb, String... arguments) {
        ProcessBuilder builder = new ProcessBuilder(
                        Machine.CHECKOUT.resolve("scripts/lib/s3-server").toString(),
                        verb,
                        root.toString(),
                        Integer.toString(address.port()))
                .redirectErrorStream(true)
                .redirectOutput(
                        ProcessBuilder.Redirect.appendTo(root.resolve("log").toFile()));
        builder.command().addAll(List.of(arguments));
        builder.environment()
                .putAll(Map.of(
                        "AWS_ACCESS_KEY_ID",
                        KEY_ID,
                        "AWS_SECRET_ACCESS_KEY",
                        SECRET,
                        "JAVA_HOME",
                        System.getProperty("java.home")));
        return builder;
    }

    String endpoint() {
        return "http://" + address;
    }

    /** A second argument is its quota in bytes. */
    void createBucket(String... nameAndQuota) throws IOException {
        int status = script("bucket", nameAndQuota).start().onExit().join().exitValue();
        assertThat(status).as(Files.readString(root.resolve("log"), ISO_8859_1)).isZero();
    }

    /** The size of each object, by key. */
    Map<String, Long> objects(String bucket) {
        return s3.listObjectsV2Paginator(request -> request.bucket(bucket)).contents().stream()
                .filter(object -> !object.key().endsWith("/"))
                .collect(Collectors.toMap(S3Object::key, S3Object::size));
    }

    byte[] get(String bucket, String key) {
        return s3.getObjectAsBytes(request -> request.bucket(bucket).key(key)).asByteArray();
    }

    void put(String bucket, String key, byte[] bytes) {
        s3.putObject(request -> request.bucket(bucket).key(key), RequestBody.fromBytes(bytes));
    }

    void empty(String bucket) {
        objects(bucket)
                .keySet()
                .forEach(
                        key -> s3.deleteObject(request -> request.bucket(bucket).key(key)));
    }

    /** Creates {@code bucket1} and so on. */
    void createBuckets(int count) throws IOException {
        for (int i = 1; i <= count; i++) {
            createBucket("bucket" + i);
        }
    }

    /** The option that makes one of those a data node, with the keys of the profile {@code provider}. */
    String dataOption(int number) {
        return "--data b%d=s3://bucket%d/awefs,endpoint=%s,profile=provider".formatted(number, number, endpoint());
    }

    /** The text of a credentials file. */
    static String profile(String name, String secret) {
        return "[%s]\naws_access_key_id = %s\naws_secret_access_key = %s\n".formatted(name, KEY_ID, secret);
    }

    void stop() {
        process.destroyForcibly().onExit().join();
    }

    /** Starts it again after a stop, and does not wait for it. */
    void start() throws IOException {
        process = script("run").start();
    }

    @Override
    public void close() {
        s3.close();
        stop();
    }
}
