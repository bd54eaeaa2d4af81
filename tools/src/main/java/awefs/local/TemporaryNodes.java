package awefs.local;

import awefs.async.Futures;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.node.FoundStore;
import awefs.config.node.NodeConfig;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.daemon.Daemon;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.metanode.rows.StoreException;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;

/** Nodes that a command runs in its own process, for as long as it needs them. */
public final class TemporaryNodes implements AutoCloseable {
    private final Environment env;
    private final Map<String, Daemon> running = new ConcurrentHashMap<>();

    public TemporaryNodes(Environment env) {
        this.env = env;
    }

    /** Starts the nodes side by side, and returns why each of those failed that did. */
    public Map<String, String> start(List<NodeConfig> nodes) {
        if (nodes.isEmpty()) {
            return Map.of();
        }
        Daemons daemons = new Daemons(env);
        Map<String, String> failures = new ConcurrentHashMap<>();
        Pool starter = env.newPool("starter", nodes.size());
        List<CompletableFuture<Void>> starting = nodes.stream()
                .map(node -> CompletableFuture.runAsync(
                        () -> {
                            try {
                                running.put(node.name(), daemons.start(node, service -> service));
                            } catch (RefusedException | StoreException e) {
                                failures.put(node.name(), String.valueOf(e.getMessage()));
                            }
                        },
                        starter))
                .toList();
        starter.shutdown();
        starting.forEach(node -> Futures.ended(node).join());
        starting.forEach(Futures::await);
        return new TreeMap<>(failures);
    }

    /**
     * If a volume lies on this machine and none of its nodes runs, starts those of the given roles that have a store.
     *
     * @param messages hears of each node that cannot start
     */
    public void startIfStopped(VolumeConfig config, Set<Role> roles, Consumer<String> messages) {
        VolumeHome home = new VolumeHome(config.directory());
        List<NodeConfig> stored = config.daemons().stream()
                .filter(node -> node.address().isLoopback())
                .map(Endpoint::name)
                .flatMap(name -> home.readBundle(name).stream())
                .filter(node -> FoundStore.at(node.store()).isPresent())
                .toList();
        if (stored.stream().noneMatch(node -> FoundStore.isInUse(node.store()))) {
            start(stored.stream().filter(node -> roles.contains(node.role())).toList())
                    .forEach((name, cause) -> messages.accept(name + " could not be started: " + cause));
        }
    }

    public boolean runs(String name) {
        return running.containsKey(name);
    }

    public void stop(Collection<String> names) {
        for (String name : names) {
            Daemon node = running.remove(name);
            if (node != null) {
                node.close();
            }
        }
    }

    @Override
    public void close() {
        stop(List.copyOf(running.keySet()));
    }
}
