package awefs.cli.mount;

import awefs.cli.support.DaemonLifecycle;
import awefs.client.VolumeClient;
import awefs.client.cache.DiskCache;
import awefs.config.volume.VolumeConfig;
import awefs.fuse.Driver;
import awefs.fuse.ProcessSession;
import awefs.local.MountPoint;
import awefs.protocol.rpc.Host;
import awefs.upkeep.UpkeepScheduler;
import awefs.upkeep.backup.WriterTurn;
import awefs.vfs.Vfs;
import awefs.web.Metrics;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** Serves one mount until it is unmounted or told to stop. */
record MountDaemon(
        Driver driver,
        MountPoint point,
        MountOptions options,
        DaemonLifecycle lifetime,
        Optional<Metrics> metrics,
        Optional<WriterTurn> turn) {
    void serve(Host host, VolumeConfig config, @Nullable Path logFile, boolean parentWaits) {
        try (VolumeClient client = VolumeClient.open(host, config)) {
            turn.ifPresent(own -> own.attend(client));
            Optional<String> offlineCause = turn.flatMap(WriterTurn::offlineCause);
            if (offlineCause.isEmpty()) {
                client.requireDataNodes();
            }
            client.env().await(client.backups().admit(client.meta().state(), 0));
            MountOptions options = client.connections().isReadOnly() ? this.options.readOnly() : this.options;
            Optional<DiskCache> cache = options.cache().open(client.connections(), point);
            cache.ifPresent(client.members()::setCache);
            try (Vfs vfs = new Vfs(client, options.writeback(), name(host, config), options.snapshotDirectory())) {
                turn.ifPresent(own -> vfs.stageSmallFiles());
                // The kernel sends a FUSE daemon no fsync after a change of names.
                vfs.stopQueueingWhen(() -> MountPoint.isSynchronous(options.flags()) || MountPoint.isOwnSynchronous());
                metrics.ifPresent(served -> served.watchMount(vfs::fault));
                Driver.Observer observer = metrics.map(served -> served.operations(client.connections()))
                        .orElse(Driver.Observer.NONE);
                CompletableFuture<Void> unmounted =
                        driver.mount(vfs, point.path(), options.forLibfuse(turn.isPresent()), observer);
                Optional<UpkeepScheduler> upkeep =
                        options.doesUpkeep() ? Optional.of(new UpkeepScheduler(client)) : Optional.empty();
                try {
                    point.awaitUsable();
                    if (parentWaits) {
                        // Only now, because autofs makes everyone but its own process group wait for this mount.
                        ProcessSession.detach();
                    }
                    lifetime.ready("mounted " + config.file() + " on " + point.path(), logFile, parentWaits);
                    offlineCause.ifPresent(cause ->
                            LoggerFactory.getLogger(MountDaemon.class).warn("mounted without the buckets: {}", cause));
                    CompletableFuture.anyOf(unmounted, lifetime.stopRequested()).join();
                    vfs.stopWrites();
                } finally {
                    upkeep.ifPresent(UpkeepScheduler::close);
                    if (!unmounted.isDone()) {
                        point.detachIfOurs();
                    }
                }
            } finally {
                cache.ifPresent(DiskCache::close);
            }
        }
    }

    private String name(Host host, VolumeConfig config) {
        return config.readCredentials().identity().name() + " at "
                + host.machine().name() + ":" + point.path();
    }
}
