package awefs.local;

import awefs.common.config.NodeConfig;
import awefs.common.config.RefusedException;
import awefs.common.config.VolumeConfig;
import awefs.common.config.VolumeHome;
import awefs.common.env.Pool;
import awefs.common.rpc.Host;
import awefs.daemon.Daemon;
import awefs.register.Futures;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** A volume whose real data nodes and metadata replica run inside the mount's process, on loopback. */
public final class EmbeddedVolume implements AutoCloseable {
    private final VolumeConfig config;
    private final List<Daemon> nodes;

    private EmbeddedVolume(VolumeConfig config, List<Daemon> nodes) {
        this.config = config;
        this.nodes = nodes;
    }

    /** Creates or reopens the volume in a directory. */
    public static EmbeddedVolume start(Host host, Path directory, LocalLayout layout) {
        VolumeHome home = new VolumeHome(directory);
        VolumeConfig config = layout.createOrCheck(home, 1, false);
        Daemons daemons = new Daemons(host.env());
        Pool starter = host.env().newPool("starter", config.daemons().size());
        List<CompletableFuture<Daemon>> starting = config.daemons().stream()
                .map(node -> CompletableFuture.supplyAsync(
                        () -> daemons.start(NodeConfig.read(home.bundle(node.name())), service -> service), starter))
                .toList();
        starter.shutdown();
        try {
            EmbeddedVolume volume = new EmbeddedVolume(
                    config, starting.stream().map(Futures::await).toList());
            if (!InitialFormat.ensure(host, config)) {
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
