package awefs.local;

import awefs.async.Futures;
import awefs.config.identity.Role;
import awefs.config.kit.Hosting;
import awefs.config.node.NodeConfig;
import awefs.config.node.StorePresence;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.daemon.Daemon;
import awefs.env.Pool;
import awefs.protocol.rpc.Host;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;

/** A volume whose real data nodes and metadata replica run inside the mount's process, on loopback. */
public final class EmbeddedVolume implements AutoCloseable {
    private final VolumeConfig config;
    private final List<Daemon> nodes;

    private EmbeddedVolume(VolumeConfig config, List<Daemon> nodes) {
        this.config = config;
        this.nodes = nodes;
    }

    /** Creates or reopens the volume in a directory. Up to {@code t} of its disks may be missing. */
    public static EmbeddedVolume start(Host host, Path directory, LocalLayout layout) {
        VolumeHome home = new VolumeHome(directory);
        VolumeConfig config = layout.createOrCheck(home, Hosting.EMBEDDED, false);
        List<NodeConfig> all = config.daemons().stream()
                .map(node -> NodeConfig.read(home.bundle(node.name())))
                .toList();
        List<NodeConfig> missing = all.stream()
                .filter(node -> InitialFormat.isDone(config) && new StorePresence(node).isMissing())
                .toList();
        requireEnough(home, config, missing);
        Daemons daemons = new Daemons(host.env());
        Pool starter = host.env().newPool("starter", all.size());
        List<CompletableFuture<Daemon>> starting = all.stream()
                .map(node -> CompletableFuture.<Daemon>supplyAsync(
                        () -> missing.contains(node)
                                ? new WaitingNode(host.env(), node, () -> daemons.start(node, service -> service))
                                : daemons.start(node, service -> service),
                        starter))
                .toList();
        starter.shutdown();
        try {
            EmbeddedVolume volume = new EmbeddedVolume(
                    config, starting.stream().map(Futures::await).toList());
            if (!InitialFormat.ensure(host, config)) {
                throw new RefusedException("the metadata store in " + directory
                        + " is missing; put it back, or run aweadm recover " + directory + " --kit " + directory);
            }
            return volume;
        } catch (RuntimeException e) {
            starting.forEach(
                    node -> Futures.ended(node.thenAccept(Daemon::close)).join());
            throw e;
        }
    }

    private static void requireEnough(VolumeHome home, VolumeConfig config, List<NodeConfig> missing) {
        if (missing.size() > config.redundancy().t() || missing.stream().anyMatch(node -> node.role() == Role.META)) {
            throw new RefusedException(("the volume cannot start without the missing stores of %s; mount their disks,"
                            + " or for each that is lost for good run aweadm -c %s node replace NAME")
                    .formatted(
                            missing.stream()
                                    .map(node -> node.name() + " (" + node.store() + ")")
                                    .collect(Collectors.joining(", ")),
                            home.directory()));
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
