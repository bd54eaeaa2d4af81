package awefs.client.bucket;

import static java.util.Objects.requireNonNull;

import awefs.config.node.Bucket;
import awefs.config.node.Endpoint;
import awefs.config.text.RefusedException;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.link.Traffic;
import awefs.protocol.rpc.RpcException;
import awefs.register.NoSpaceException;
import java.time.Duration;
import java.util.EnumMap;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.FutureTask;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Runs the blocking requests to one bucket on threads of their own. */
final class BucketCalls implements AutoCloseable {
    /** Each has its own threads, so that none waits for another. */
    enum Kind {
        SMALL,
        UPLOAD,
        DOWNLOAD,
        DELETION
    }

    private static final int THREADS = 16;

    private record Opened(BucketHttp http, BucketClient client) {}

    private final Environment env;
    private final Endpoint endpoint;
    private final Traffic traffic;
    private final Map<Kind, Pool> pools = new EnumMap<>(Kind.class);
    private volatile @Nullable Opened opened;
    private boolean closed;

    BucketCalls(Environment env, Endpoint endpoint, Traffic traffic) {
        this.env = env;
        this.endpoint = endpoint;
        this.traffic = traffic;
        for (Kind kind : Kind.values()) {
            pools.put(
                    kind,
                    env.newPool("bucket-" + endpoint.name() + "-" + kind.name().toLowerCase(Locale.ROOT), THREADS));
        }
    }

    /** A call that ends while it is queued lets go of its request at once, so a silent bucket pins no memory. */
    <T> CompletableFuture<T> call(Kind kind, Duration deadline, Function<BucketClient, T> requests) {
        CompletableFuture<T> result = new CompletableFuture<>();
        FutureTask<Boolean> task = new FutureTask<>(() -> {
            try {
                Opened store = open();
                return result.complete(store.http()
                        .onBehalfOf(
                                result,
                                kind == Kind.SMALL || kind == Kind.DELETION,
                                () -> requests.apply(store.client())));
            } catch (RuntimeException e) {
                return !result.isDone()
                        && result.completeExceptionally(
                                e instanceof NoSpaceException ? e : failure(BucketErrors.describe(e)));
            }
        });
        if (!requireNonNull(pools.get(kind)).tryExecute(task)) {
            return CompletableFuture.failedFuture(failure("the client is closed"));
        }
        result.whenComplete((value, failure) -> task.cancel(false));
        return env.failAfter(deadline, result, () -> {
            Opened store = opened;
            return failure(
                    store != null && store.http().isThrottled()
                            ? "it keeps answering 429 or 503, which ask to slow down"
                            : RpcException.LATE);
        });
    }

    Duration clockError() {
        Opened store = opened;
        return store == null ? Duration.ZERO : store.http().clockError();
    }

    private RpcException failure(String cause) {
        traffic.onSurprise();
        return new RpcException(endpoint + ": " + cause);
    }

    /** This waits for the first request, because it takes a second. */
    private synchronized Opened open() {
        Opened store = opened;
        if (closed) {
            throw new RefusedException("the client is closed");
        } else if (store == null) {
            Bucket bucket = requireNonNull(endpoint.bucket());
            BucketHttp http = new BucketHttp(
                    env,
                    endpoint.name(),
                    traffic,
                    new BucketRoute(bucket.endpoint(), System.getenv())
                            .httpClient()
                            .build());
            store = new Opened(http, new BucketClient(bucket, http));
            opened = store;
        }
        return store;
    }

    @Override
    public synchronized void close() {
        closed = true;
        pools.values().forEach(Pool::shutdown);
        Opened store = opened;
        if (store != null) {
            store.client().close();
            store.http().close();
        }
    }
}
