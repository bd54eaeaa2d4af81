package awefs.e2e;

import static org.awaitility.Awaitility.await;

import awefs.config.node.Address;
import java.io.IOException;
import java.io.OutputStream;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashSet;
import java.util.Map;
import java.util.Properties;

/** S3Proxy on loopback. A bucket is a directory and an object a file, so a test can look at them and tamper. */
final class S3Server implements AutoCloseable {
    static final String KEY_ID = "test-key-id";
    static final String SECRET = "test-secret-that-must-not-leak";

    private final Address address = Address.freeOnLoopback(new HashSet<>());
    private final Path root;
    private final Process process;

    S3Server(Path root) throws IOException {
        this.root = Files.createDirectories(root);
        Properties settings = new Properties();
        settings.putAll(Map.of(
                "s3proxy.endpoint",
                endpoint(),
                "s3proxy.authorization",
                "aws-v2-or-v4",
                "s3proxy.identity",
                KEY_ID,
                "s3proxy.credential",
                SECRET,
                "jclouds.provider",
                "filesystem",
                "jclouds.identity",
                "unused",
                "jclouds.credential",
                "unused",
                "jclouds.filesystem.basedir",
                root.toString()));
        Path file = root.resolveSibling("s3proxy.properties");
        try (OutputStream out = Files.newOutputStream(file)) {
            settings.store(out, null);
        }
        process = new ProcessBuilder(
                        Path.of(System.getProperty("java.home"), "bin/java").toString(),
                        "-XX:TieredStopAtLevel=1",
                        "-XX:+UseSerialGC",
                        "-jar",
                        Machine.CHECKOUT.resolve("tests/target/s3proxy.jar").toString(),
                        "--properties",
                        file.toString())
                .redirectErrorStream(true)
                .redirectOutput(root.resolveSibling("s3proxy.out").toFile())
                .start();
        await().atMost(Duration.ofSeconds(60)).ignoreExceptions().until(() -> {
            new Socket(address.host(), address.port()).close();
            return true;
        });
    }

    String endpoint() {
        return "http://" + address;
    }

    Path createBucket(String name) throws IOException {
        return Files.createDirectory(root.resolve(name));
    }

    /** The text of a credentials file. */
    static String profile(String name, String secret) {
        return "[%s]\naws_access_key_id = %s\naws_secret_access_key = %s\n".formatted(name, KEY_ID, secret);
    }

    @Override
    public void close() {
        process.destroyForcibly().onExit().join();
    }
}
