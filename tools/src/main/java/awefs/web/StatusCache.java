package awefs.web;

import awefs.async.Futures;
import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.config.volume.VolumeConfig;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.protocol.rpc.Host;
import awefs.register.UnavailableException;
import awefs.upkeep.status.Probing;
import awefs.upkeep.status.Status;
import awefs.upkeep.status.StatusCheck;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Looks at a volume for those who ask over HTTP: on a thread of its own, at most every few seconds, and also while its
 * metadata is away.
 */
public final class StatusCache implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(StatusCache.class);
    private static final Duration FRESH_FOR = Duration.ofSeconds(3);
    private static final Duration REFRESH_EVERY = Duration.ofSeconds(15);

    /** A check that takes longer is in trouble, and a scrape gets the one before. */
    private static final Duration QUICK = Duration.ofMillis(1500);

    private final Host host;
    private final Environment env;
    private final VolumeConfig config;
    private final Pool thread;
    private final Object opening = new Object();
    private @Nullable VolumeClient client;
    private @Nullable Connections nodesAlone;
    private @Nullable CompletableFuture<Status> check;
    private @Nullable Status status;
    private long begunAtNanos;
    private long endedAtNanos;

    public StatusCache(Host host, VolumeConfig config) {
        this.host = host;
        this.env = host.env();
        this.config = config.withTimeout(Duration.ofSeconds(4));
        this.thread = env.newPool("status", 1);
    }

    /** Checks now and then without being asked, so that what {@link #latest} falls back on is never old. */
    void keepFresh() {
        refresh();
        env.repeat(thread, REFRESH_EVERY, this::refresh);
    }

    VolumeClient client() {
        synchronized (opening) {
            if (client == null) {
                client = VolumeClient.openWithoutMigration(host, config);
            }
            return client;
        }
    }

    /** Waits for a fresh status, however long that takes. */
    Status status() {
        return env.await(refresh());
    }

    /**
     * A fresh status if that comes quickly, or else the last one. Nothing if the first check is not over, or the last
     * one failed.
     */
    Optional<Status> latest() {
        CompletableFuture<Status> running = refresh();
        Duration left;
        synchronized (this) {
            boolean inOutage = status != null && status.health().equals(Status.UNAVAILABLE);
            left = inOutage ? Duration.ZERO : QUICK.minusNanos(env.nanoTime() - begunAtNanos);
        }
        env.endsWithin(running, left);
        synchronized (this) {
            return Optional.ofNullable(status);
        }
    }

    private synchronized CompletableFuture<Status> refresh() {
        if (check == null || (check.isDone() && env.nanoTime() - endedAtNanos > FRESH_FOR.toNanos())) {
            begunAtNanos = env.nanoTime();
            check = CompletableFuture.supplyAsync(this::look, thread).whenComplete(this::onChecked);
        }
        return check;
    }

    private synchronized void onChecked(@Nullable Status found, @Nullable Throwable failure) {
        if (failure != null && status != null) {
            LOG.warn("cannot check the volume: {}", Futures.cause(failure).getMessage());
        }
        status = found;
        endedAtNanos = env.nanoTime();
    }

    private Status look() {
        try {
            return StatusCheck.of(client(), Probing.ROUTINE);
        } catch (UnavailableException e) {
            // After a restore only a new client can go on.
            closeClient();
            if (nodesAlone == null) {
                nodesAlone = Connections.to(host, config);
            }
            return StatusCheck.withoutMetadata(nodesAlone, e, Probing.ROUTINE);
        }
    }

    private void closeClient() {
        synchronized (opening) {
            if (client != null) {
                client.close();
                client = null;
            }
        }
    }

    @Override
    public void close() {
        thread.finish();
        closeClient();
        if (nodesAlone != null) {
            nodesAlone.close();
        }
    }
}
