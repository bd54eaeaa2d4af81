package awefs.local;

import awefs.config.NodeConfig;
import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import awefs.config.VolumeHome;
import awefs.register.Futures;
import awefs.rpc.Daemon;
import awefs.rpc.Threads;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;

/** A volume whose real data nodes and metadata replica run inside the mount's process, on loopback. */
public final class EmbeddedVolume implements AutoCloseable {
    private final VolumeConfig config;
    private final List<Daemon> nodes;

    private EmbeddedVolume(VolumeConfig config, List<Daemon> nodes) {
        this.config = config;
        this.nodes = nodes;
    }

    /** Creates or reopens the volume in a directory. */
    public static EmbeddedVolume start(Path directory, LocalLayout layout) {
        VolumeHome home = new VolumeHome(directory);
        VolumeConfig config = layout.createOrCheck(home, 1, false);
        Executor starter = task -> Threads.named("starter").newThread(task).start();
        List<CompletableFuture<Daemon>> starting = config.daemons().stream()
                .map(node -> CompletableFuture.supplyAsync(
                        () -> Daemons.start(NodeConfig.read(home.bundle(node.name())), service -> service), starter))
                .toList();
        try {
            EmbeddedVolume volume = new EmbeddedVolume(
                    config, starting.stream().map(Futures::await).toList());
            if (!FirstFormat.ensure(config)) {
                throw new RefusedException(
                        "the metadata store in " + directory
                                + " is missing; put it back, or run aweadm cluster up, restore and cluster down on that directory");
            }
            return volume;
        } catch (RuntimeException e) {
            starting.forEach(
                    node -> Futures.ended(node.thenAccept(Daemon::close)).join());
            throw e;
        }
    }

    public VolumeConfig config() {
        return config;
    }

    @Override
    public void close() {
        nodes.forEach(Daemon::close);
    }
}
