package awefs.client.bucket;

import static java.util.Objects.requireNonNull;

import awefs.async.Futures;
import awefs.client.data.MemberNode;
import awefs.coding.Range;
import awefs.config.node.Endpoint;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.directory.FragmentKey;
import awefs.env.Environment;
import awefs.leaderless.EpochState;
import awefs.link.Link;
import awefs.link.Traffic;
import awefs.model.status.NodeReport;
import awefs.model.status.Usage;
import awefs.model.status.WriteRefusal;
import awefs.model.volume.Notice;
import awefs.register.NoSpaceException;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.regex.Pattern;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Algorithm 3 on a bucket: one object for each fragment, named {@code PREFIX/VOLUME/NODE/} and its key in hex. Two
 * volumes can therefore share a prefix, and neither sweeps the other's fragments away.
 */
public final class BucketNode implements MemberNode {

    private static final Logger LOG = LoggerFactory.getLogger(BucketNode.class);
    private static final Duration DEADLINE = Duration.ofSeconds(30);
    private static final long REFUSAL_PAUSE_NANOS = Duration.ofMinutes(1).toNanos();
    private static final int MAX_LISTED = 500;

    /** How many pages of a listing may go by without a fragment. */
    private static final int MAX_EMPTY_PAGES = 100;

    /** This extra time allows for loading the SDK, and for a store that is far away. */
    private static final Duration SLACK = Duration.ofSeconds(6);

    private static final HexFormat HEX = HexFormat.of();
    private static final Pattern FRAGMENT = Pattern.compile("[0-9a-f]{" + 2 * FragmentKey.BYTES + "}");

    private final Environment env;
    private final Endpoint endpoint;
    private final String folder;
    private final Traffic traffic;
    private final BucketCalls calls;
    private final BucketIdentity identity;
    private final Consumer<WriteRefusal> onRefusal;
    private long refusalDueAtNanos;
    private long versioningDueAtNanos;
    private CompletableFuture<Boolean> versioned = CompletableFuture.completedFuture(false);

    /** {@code onRefusal} hears why the bucket takes no fragments, at most once a minute. */
    public BucketNode(
            Environment env, String volume, Endpoint endpoint, Traffic traffic, Consumer<WriteRefusal> onRefusal) {
        this.env = env;
        this.endpoint = endpoint;
        this.traffic = traffic;
        this.onRefusal = onRefusal;
        this.folder = requireNonNull(endpoint.bucket()).prefix() + volume + "/" + endpoint.name() + "/";
        this.calls = new BucketCalls(env, endpoint, traffic);
        this.identity = new BucketIdentity(env, calls, traffic, folder);
        this.versioningDueAtNanos = env.nanoTime();
        this.refusalDueAtNanos = env.nanoTime();
    }

    @Override
    public Traffic traffic() {
        return traffic;
    }

    @Override
    public CompletableFuture<?> ping() {
        return identity.ping(DEADLINE);
    }

    @Override
    public Endpoint endpoint() {
        return endpoint;
    }

    @Override
    public Duration allowing(Duration usual) {
        return usual.plus(SLACK);
    }

    @Override
    public CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
        return Futures.map(
                transfer(BucketCalls.Kind.UPLOAD, fragment.length, client -> {
                    try {
                        client.put(nameOf(key), fragment);
                        return true;
                    } catch (RuntimeException e) {
                        Optional<WriteRefusal> refusal = BucketErrors.refusalIn(e, fragment.length);
                        refusal.ifPresent(this::report);
                        throw refusal.filter(WriteRefusal::full).isPresent()
                                ? new NoSpaceException(
                                        endpoint + " is full: " + refusal.get().cause())
                                : e;
                    }
                }),
                stored -> null);
    }

    private <T> CompletableFuture<T> transfer(BucketCalls.Kind ifLarge, int bytes, Function<BucketClient, T> request) {
        return bytes <= Link.SMALL_BYTES
                ? calls.call(BucketCalls.Kind.SMALL, DEADLINE, request)
                : calls.call(ifLarge, BULK_DEADLINE, request);
    }

    private void report(WriteRefusal refusal) {
        synchronized (this) {
            if (env.nanoTime() - refusalDueAtNanos < 0) {
                return;
            }
            refusalDueAtNanos = env.nanoTime() + REFUSAL_PAUSE_NANOS;
        }
        LOG.warn(
                "{} {}: {}; see aweadm status",
                endpoint,
                refusal.full() ? "is full" : "refuses writes",
                refusal.cause());
        onRefusal.accept(refusal);
    }

    /** Stores an object of this size and deletes it again. Gives the store's refusal, or {@link WriteRefusal#NONE}. */
    public CompletableFuture<WriteRefusal> tryWrite(int bytes) {
        return calls.call(BucketCalls.Kind.UPLOAD, DEADLINE, client -> {
            byte[] trial = new byte[Math.max(1, Math.min(bytes, BoundedReplies.MAX_OBJECT_BYTES))];
            env.random().nextBytes(trial);
            try {
                client.put(folder + "trial", trial);
            } catch (RuntimeException e) {
                return BucketErrors.refusalIn(e, bytes).orElseThrow(() -> e);
            }
            client.delete(folder + "trial");
            return WriteRefusal.NONE;
        });
    }

    /** S3 serves one range for each request, so ranges that touch are joined and the rest go side by side. */
    @Override
    public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
        List<CompletableFuture<Optional<byte[]>>> parts = joined(ranges).stream()
                .map(range ->
                        transfer(BucketCalls.Kind.DOWNLOAD, range.length(), client -> client.get(nameOf(key), range)))
                .toList();
        CompletableFuture<Optional<byte[]>> whole = Futures.all(parts).thenApply(BucketNode::concatenate);
        whole.whenComplete((bytes, failure) -> {
            parts.forEach(Futures::cancel);
            if (failure == null && bytes.isEmpty()) {
                traffic.onSurprise();
            }
        });
        return whole;
    }

    private static List<Range> joined(List<Range> ranges) {
        Deque<Range> joined = new ArrayDeque<>();
        for (Range range : ranges) {
            if (!range.isEmpty()) {
                boolean touches = !joined.isEmpty() && joined.getLast().end() == range.start();
                joined.add(touches ? new Range(joined.removeLast().start(), range.end()) : range);
            }
        }
        return List.copyOf(joined);
    }

    private static Optional<byte[]> concatenate(List<Optional<byte[]>> parts) {
        if (parts.size() == 1) {
            return parts.get(0);
        }
        ByteArrayOutputStream whole = new ByteArrayOutputStream();
        parts.forEach(part -> part.ifPresent(whole::writeBytes));
        return parts.contains(Optional.empty()) ? Optional.empty() : Optional.of(whole.toByteArray());
    }

    /** One request for each key, since stores disagree about how to delete many at once. */
    @Override
    public CompletableFuture<Void> free(List<FragmentKey> keys) {
        Duration deadline = DEADLINE.plusMillis(100L * keys.size());
        List<CompletableFuture<Boolean>> deletions = keys.stream()
                .map(key -> calls.call(BucketCalls.Kind.DELETION, deadline, client -> {
                    client.delete(nameOf(key));
                    return true;
                }))
                .toList();
        CompletableFuture<Void> all = Futures.all(deletions).thenApply(deleted -> null);
        all.whenComplete((done, failure) -> deletions.forEach(Futures::cancel));
        return all;
    }

    @Override
    public CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
        return calls.call(BucketCalls.Kind.SMALL, DEADLINE, client -> {
            String space = folder + HEX.toHexDigits(after.space());
            Optional<String> token = Optional.empty();
            for (int pages = 0; pages < MAX_EMPTY_PAGES; pages++) {
                BucketClient.Page page = client.list(space, nameOf(after), Math.min(limit, MAX_LISTED), token);
                List<Listed> fragments = fragmentsIn(page, after, limit);
                token = page.next();
                if (!fragments.isEmpty() || token.isEmpty()) {
                    return fragments;
                }
            }
            throw new RefusedException("its listing does not end");
        });
    }

    /** Objects that are not fragments are somebody else's, and are passed over. */
    private List<Listed> fragmentsIn(BucketClient.Page page, FragmentKey after, int limit) {
        List<Listed> fragments = new ArrayList<>();
        FragmentKey previous = after;
        for (BucketClient.Item item : page.items()) {
            String name = item.key().startsWith(folder) ? item.key().substring(folder.length()) : "";
            if (FRAGMENT.matcher(name).matches() && fragments.size() < limit) {
                FragmentKey key = FragmentKey.readFrom(ByteBuffer.wrap(HEX.parseHex(name)));
                if (key.compareTo(previous) <= 0 || key.space() != after.space()) {
                    throw new RefusedException("its listing is out of order");
                }
                fragments.add(new Listed(key, (int) Math.max(0, Math.min(item.sizeBytes(), Integer.MAX_VALUE))));
                previous = key;
            }
        }
        return fragments;
    }

    /**
     * A bucket keeps no count, and says that it is full only when it refuses a write, so this reports only which store
     * it is.
     */
    @Override
    public CompletableFuture<Usage.Report> usage(Duration deadline) {
        return recentUsage(deadline, Duration.ZERO);
    }

    @Override
    public CompletableFuture<Usage.Report> recentUsage(Duration deadline, Duration maxAge) {
        return identity.read(allowing(deadline), maxAge)
                .thenApply(stamp -> new Usage.Report(
                        new Usage(0, Long.MAX_VALUE),
                        Usage.Disk.UNKNOWN,
                        stamp.incarnation(),
                        EpochState.BLANK,
                        "",
                        0));
    }

    /** A bucket runs no program but its client's, and refuses no client. It keeps only the format. */
    @Override
    public CompletableFuture<NodeReport> notify(Notice notice, Duration deadline) {
        return identity.raise(notice.format(), allowing(deadline))
                .thenApply(stamp -> new NodeReport(FormatVersion.LATEST, stamp.format(), List.of()));
    }

    /** An answer lasts for an hour, and so does a failure. */
    @Override
    public synchronized CompletableFuture<Boolean> keepsDeletedData(Duration deadline) {
        if (env.nanoTime() - versioningDueAtNanos >= 0) {
            versioningDueAtNanos = env.nanoTime() + Duration.ofHours(1).toNanos();
            versioned = calls.call(
                    BucketCalls.Kind.SMALL, allowing(deadline), client -> client.keepsVersions(identity.key));
        }
        return versioned.copy();
    }

    private String nameOf(FragmentKey key) {
        return folder + HEX.formatHex(key.toBytes());
    }

    @Override
    public void close() {
        calls.close();
    }
}
