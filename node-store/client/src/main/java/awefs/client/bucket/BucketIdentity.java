package awefs.client.bucket;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.coding.Range;
import awefs.config.text.FormatVersion;
import awefs.config.text.Settings;
import awefs.env.Environment;
import awefs.link.Traffic;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * The object that says which store a bucket is, and which format it has. A bucket that has been emptied has lost it
 * too, and the new one makes upkeep look for what else. Requests cost money, so the last answer is remembered.
 */
final class BucketIdentity {
    private static final Pattern TEXT = Pattern.compile("format = (\\d{1,6})\nincarnation = \"([\\w-]{1,40})\"\n");
    private static final Range SIZE = new Range(0, 256);

    /** A bucket that is down is asked again after this at the latest. */
    private static final Duration FAILURE_MEMORY = Duration.ofMinutes(1);

    record Stamp(int format, String incarnation) {}

    final String key;
    private final Environment env;
    private final BucketCalls calls;
    private final Traffic traffic;
    private @Nullable CompletableFuture<Stamp> last;
    private long askedAtNanos;
    private long surprises;

    BucketIdentity(Environment env, BucketCalls calls, Traffic traffic, String folder) {
        this.env = env;
        this.calls = calls;
        this.traffic = traffic;
        this.key = folder + "identity.toml";
    }

    /**
     * Reads it, unless it was asked for within {@code maxAge} and the bucket has surprised nobody in this process
     * since.
     */
    synchronized CompletableFuture<Stamp> read(Duration deadline, Duration maxAge) {
        CompletableFuture<Stamp> known = last;
        Duration age = Duration.ofNanos(env.nanoTime() - askedAtNanos);
        if (known == null
                || age.compareTo(maxAge) >= 0
                || (known.isCompletedExceptionally()
                        ? age.compareTo(FAILURE_MEMORY) >= 0
                        : surprises != traffic.surprises())) {
            askedAtNanos = env.nanoTime();
            surprises = traffic.surprises();
            known = calls.call(BucketCalls.Kind.SMALL, deadline, client -> stamp(client, 0));
            last = known;
        }
        return known.copy();
    }

    /** Stamps the bucket with this program's format, if it has less than {@code atLeast}. */
    CompletableFuture<Stamp> raise(int atLeast, Duration deadline) {
        return read(deadline, ChronoUnit.FOREVER.getDuration())
                .thenCompose(known -> known.format() >= atLeast
                        ? CompletableFuture.completedFuture(known)
                        : calls.call(BucketCalls.Kind.SMALL, deadline, client -> stamp(client, atLeast))
                                .whenComplete((raised, failure) -> traffic.onSurprise()));
    }

    CompletableFuture<?> ping(Duration deadline) {
        return calls.call(BucketCalls.Kind.SMALL, deadline, client -> client.get(key, SIZE));
    }

    private Stamp stamp(BucketClient client, int atLeast) {
        Matcher text = TEXT.matcher(new String(client.get(key, SIZE).orElse(new byte[0]), UTF_8));
        Stamp stored = text.matches()
                ? new Stamp(Integer.parseInt(text.group(1)), text.group(2))
                : new Stamp(0, new UUID(env.random().nextLong(), env.random().nextLong()).toString());
        FormatVersion.require("it", stored.format());
        if (stored.format() > 0 && stored.format() >= atLeast) {
            return stored;
        }
        client.put(
                key,
                (Settings.line("format", FormatVersion.LATEST) + Settings.line("incarnation", stored.incarnation()))
                        .getBytes(UTF_8));
        return new Stamp(FormatVersion.LATEST, stored.incarnation());
    }
}
