package awefs.client.bucket;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import awefs.async.Futures;
import awefs.coding.Range;
import awefs.config.node.Endpoint;
import awefs.config.text.RefusedException;
import awefs.config.text.Units;
import awefs.env.Environment;
import awefs.link.Traffic;
import java.time.Duration;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import software.amazon.awssdk.services.s3.model.S3Exception;

/** Tries all that a volume will need of its buckets, and leaves nothing behind in them. */
public final class BucketProbe {
    private static final Duration DEADLINE = Duration.ofSeconds(20);

    /** S3 refuses a signature whose time is further off. */
    private static final Duration MAX_CLOCK_ERROR = Duration.ofMinutes(15);

    private BucketProbe() {}

    /** Refuses the buckets unless all of them work, and names what is wrong with each. */
    public static void require(Environment env, List<Endpoint> buckets) {
        List<CompletableFuture<Optional<String>>> faults =
                buckets.stream().map(bucket -> faultOf(env, bucket)).toList();
        List<String> found = env.await(Futures.all(faults)).stream()
                .flatMap(Optional::stream)
                .toList();
        if (!found.isEmpty()) {
            throw new RefusedException(String.join(". ", found) + "; nothing has been changed");
        }
    }

    private static CompletableFuture<Optional<String>> faultOf(Environment env, Endpoint bucket) {
        BucketCalls calls = new BucketCalls(env, bucket, new Traffic());
        String key = requireNonNull(bucket.bucket()).prefix() + "probe-"
                + HexFormat.of().toHexDigits(env.random().nextLong());
        return calls.call(BucketCalls.Kind.SMALL, DEADLINE, client -> use(client, key))
                .handle((done, failure) -> {
                    Duration error = calls.clockError();
                    calls.close();
                    if (error.abs().compareTo(MAX_CLOCK_ERROR) > 0) {
                        return Optional.of("%s: this machine's clock is %s %s the store's, so set it"
                                .formatted(
                                        bucket,
                                        Units.formatCount(error.abs().toMinutes(), "minute"),
                                        error.isNegative() ? "behind" : "ahead of"));
                    }
                    return Optional.ofNullable(failure)
                            .map(cause -> String.valueOf(Futures.cause(cause).getMessage()));
                });
    }

    private static boolean use(BucketClient client, String key) {
        byte[] bytes = key.getBytes(UTF_8);
        step("put", () -> client.put(key, bytes));
        try {
            step("get", () -> {
                byte[] part = client.get(key, new Range(1, bytes.length)).orElse(new byte[0]);
                require(
                        Arrays.equals(part, Arrays.copyOfRange(bytes, 1, bytes.length)),
                        "it does not return what it was given");
            });
            step(
                    "list",
                    () -> require(
                            client.list(key, key.substring(0, key.length() - 1), 1, Optional.empty()).items().stream()
                                    .anyMatch(item -> item.key().equals(key)),
                            "it does not list what it was given"));
        } finally {
            step("delete", () -> client.delete(key));
        }
        return true;
    }

    private static void require(boolean holds, String otherwise) {
        if (!holds) {
            throw new RefusedException(otherwise);
        }
    }

    private static void step(String right, Runnable request) {
        try {
            request.run();
        } catch (RuntimeException e) {
            String cause = BucketErrors.describe(e);
            throw new RefusedException(
                    e instanceof S3Exception || e instanceof RefusedException
                            ? "cannot " + right + " an object: " + cause
                            : "cannot reach it (" + cause + "), so check its endpoint and the network");
        }
    }
}
