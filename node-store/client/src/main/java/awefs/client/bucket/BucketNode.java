package awefs.client.bucket;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.client.data.MemberNode;
import awefs.coding.Range;
import awefs.config.node.Bucket;
import awefs.config.node.Endpoint;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.text.Settings;
import awefs.directory.FragmentKey;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.leaderless.EpochState;
import awefs.model.status.NodeReport;
import awefs.model.status.Usage;
import awefs.model.volume.Notice;
import awefs.protocol.rpc.RpcException;
import awefs.register.Futures;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.FutureTask;
import java.util.function.Supplier;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Algorithm 3 on a bucket: one object for each fragment, named {@code PREFIX/VOLUME/NODE/} and its key in hex. Two
 * volumes can therefore share a prefix, and neither sweeps the other's fragments away.
 */
public final class BucketNode implements MemberNode {
    private static final int THREADS = 16;
    private static final int FREEING_THREADS = 8;
    private static final int MAX_LISTED = 500;

    /** How many pages of a listing may go by without a fragment. */
    private static final int MAX_EMPTY_PAGES = 100;

    /** This extra time allows for loading the SDK, and for a store that is far away. */
    private static final Duration SLACK = Duration.ofSeconds(6);

    private static final String IDENTITY_FILE = "identity.toml";
    private static final HexFormat HEX = HexFormat.of();
    private static final Pattern FRAGMENT = Pattern.compile("[0-9a-f]{" + 2 * FragmentKey.BYTES + "}");
    private static final Pattern IDENTITY = Pattern.compile("format = (\\d{1,6})\nincarnation = \"([\\w-]{1,40})\"\n");

    private final Environment env;
    private final Endpoint endpoint;
    private final String folder;
    private final Bucket bucket;
    private final Pool workers;

    /** Apart, so that deleting a large file holds up no read. */
    private final Pool freers;

    private @Nullable BucketClient client;
    private volatile long versioningDueAtNanos;

    public BucketNode(Environment env, String volume, Endpoint endpoint) {
        this.env = env;
        this.versioningDueAtNanos = env.nanoTime();
        this.bucket = requireNonNull(endpoint.bucket());
        this.endpoint = endpoint;
        this.folder = bucket.prefix() + volume + "/" + endpoint.name() + "/";

        this.workers = env.newPool("bucket-" + endpoint.name(), THREADS);
        this.freers = env.newPool("bucket-freer-" + endpoint.name(), FREEING_THREADS);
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
                call(workers, BucketClient.DEADLINE, () -> {
                    client().put(nameOf(key), fragment);
                    return true;
                }),
                stored -> null);
    }

    /** S3 serves one range for each request, so ranges that touch are joined and the rest go side by side. */
    @Override
    public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
        List<CompletableFuture<Optional<byte[]>>> parts = joined(ranges).stream()
                .map(range -> call(workers, BucketClient.DEADLINE, () -> client().get(nameOf(key), range)))
                .toList();
        CompletableFuture<Optional<byte[]>> whole = Futures.all(parts).thenApply(BucketNode::concatenate);
        whole.whenComplete((bytes, failure) -> parts.forEach(Futures::cancel));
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
        Duration deadline = BucketClient.DEADLINE.plusMillis(100L * keys.size());
        List<CompletableFuture<Boolean>> deletions = keys.stream()
                .map(key -> call(freers, deadline, () -> {
                    client().delete(nameOf(key));
                    return true;
                }))
                .toList();
        CompletableFuture<Void> all = Futures.all(deletions).thenApply(deleted -> null);
        all.whenComplete((done, failure) -> deletions.forEach(Futures::cancel));
        return all;
    }

    @Override
    public CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
        return call(workers, BucketClient.DEADLINE, () -> {
            String space = folder + HEX.toHexDigits(after.space());
            Optional<String> token = Optional.empty();
            for (int pages = 0; pages < MAX_EMPTY_PAGES; pages++) {
                BucketClient.Page page = client().list(space, nameOf(after), Math.min(limit, MAX_LISTED), token);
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

    /** A bucket keeps no count and is never full, so this reports only which store it is. */
    @Override
    public CompletableFuture<Usage.Report> usage(Duration deadline) {
        return call(
                workers,
                allowing(deadline),
                () -> new Usage.Report(
                        new Usage(0, Long.MAX_VALUE),
                        Usage.Disk.UNKNOWN,
                        stamp(0).incarnation(),
                        EpochState.BLANK,
                        "",
                        0));
    }

    /** A bucket runs no program but its client's, and refuses no client. It keeps only the format. */
    @Override
    public CompletableFuture<NodeReport> notify(Notice notice, Duration deadline) {
        return call(
                workers,
                allowing(deadline),
                () -> new NodeReport(
                        FormatVersion.LATEST, stamp(notice.format()).format(), List.of()));
    }

    /** A yes is checked every time, so that the warning ends with its cause. A no lasts for an hour. */
    @Override
    public CompletableFuture<Boolean> keepsDeletedData(Duration deadline) {
        if (env.nanoTime() - versioningDueAtNanos < 0) {
            return CompletableFuture.completedFuture(false);
        }
        return call(workers, allowing(deadline), () -> {
            boolean keeps = client().keepsVersions(folder + IDENTITY_FILE);
            versioningDueAtNanos =
                    env.nanoTime() + (keeps ? 0 : Duration.ofHours(1).toNanos());
            return keeps;
        });
    }

    private record Stamp(int format, String incarnation) {}

    /**
     * Reads the bucket's identity, and stamps it with this program's format if it has less than {@code atLeast}. A
     * bucket that has been emptied has lost this object too, and the new one makes upkeep look for what else.
     */
    private Stamp stamp(int atLeast) {
        String name = folder + IDENTITY_FILE;
        Matcher text = IDENTITY.matcher(
                new String(client().get(name, new Range(0, 256)).orElse(new byte[0]), UTF_8));
        Stamp stored = text.matches()
                ? new Stamp(Integer.parseInt(text.group(1)), text.group(2))
                : new Stamp(0, new UUID(env.random().nextLong(), env.random().nextLong()).toString());
        FormatVersion.require("it", stored.format());
        if (stored.format() > 0 && stored.format() >= atLeast) {
            return stored;
        }
        client().put(
                        name,
                        (Settings.line("format", FormatVersion.LATEST)
                                        + Settings.line("incarnation", stored.incarnation()))
                                .getBytes(UTF_8));
        return new Stamp(FormatVersion.LATEST, stored.incarnation());
    }

    private String nameOf(FragmentKey key) {
        return folder + HEX.formatHex(key.toBytes());
    }

    /** A call that ends while it is queued lets go of its request at once, so a silent bucket pins no memory. */
    private <T> CompletableFuture<T> call(Pool pool, Duration deadline, Supplier<T> request) {
        CompletableFuture<T> result = new CompletableFuture<>();
        FutureTask<Boolean> task = new FutureTask<>(() -> {
            try {
                return result.complete(request.get());
            } catch (RuntimeException e) {
                return result.completeExceptionally(failure(BucketClient.describe(e)));
            }
        });
        if (!pool.tryExecute(task)) {
            return failedFuture(failure("the client is closed"));
        }
        result.whenComplete((value, failure) -> task.cancel(false));
        return env.failAfter(deadline, result, () -> failure(RpcException.LATE));
    }

    private RpcException failure(String cause) {
        return new RpcException(endpoint + ": " + cause);
    }

    /** Made at the first request, because that takes a second. */
    private synchronized BucketClient client() {
        if (workers.isShutdown()) {
            throw new RefusedException("the client is closed");
        } else if (client == null) {
            client = new BucketClient(bucket, System.getenv());
        }
        return client;
    }

    @Override
    public synchronized void close() {
        workers.shutdown();
        freers.shutdown();
        if (client != null) {
            client.close();
        }
    }
}
