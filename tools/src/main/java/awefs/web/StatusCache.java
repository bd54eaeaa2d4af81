package awefs.web;

import awefs.client.VolumeClient;
import awefs.config.volume.VolumeConfig;
import awefs.protocol.rpc.Host;
import awefs.register.UnavailableException;
import awefs.upkeep.status.Status;
import awefs.upkeep.status.StatusCheck;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Looks at a volume for those who ask over HTTP: at most every few seconds, and also while its metadata is away. */
public final class StatusCache implements AutoCloseable {
    private static final Duration FRESH_FOR = Duration.ofSeconds(3);

    private final Host host;
    private final VolumeConfig config;
    private @Nullable VolumeClient client;
    private @Nullable Status status;
    private long checkedAtNanos;

    public StatusCache(Host host, VolumeConfig config) {
        this.host = host;
        this.config = config.withTimeout(Duration.ofSeconds(4));
    }

    synchronized VolumeClient client() {
        if (client == null) {
            client = VolumeClient.openWithoutMigration(host, config);
        }
        return client;
    }

    synchronized Status status() {
        if (status == null || host.env().nanoTime() - checkedAtNanos > FRESH_FOR.toNanos()) {
            try {
                status = StatusCheck.of(client());
            } catch (UnavailableException e) {
                // After a restore only a new client can go on.
                close();
                status = StatusCheck.withoutMetadata(host, config, e);
            }
            checkedAtNanos = host.env().nanoTime();
        }
        return status;
    }

    @Override
    public synchronized void close() {
        if (client != null) {
            client.close();
            client = null;
        }
    }
}
