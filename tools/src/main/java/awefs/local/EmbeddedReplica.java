package awefs.local;

import awefs.config.node.NodeConfig;
import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeHome;
import awefs.daemon.Daemon;
import awefs.upkeep.backup.LocalReplica;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** The replica of an embedded volume, whose store can be exchanged while the other nodes run. */
final class EmbeddedReplica implements LocalReplica, Daemon {
    private final Daemons daemons;
    private final NodeConfig node;
    private final Path aside;
    private final Path discarded;
    private Daemon running;

    EmbeddedReplica(Daemons daemons, NodeConfig node) {
        this.daemons = daemons;
        this.node = node;
        this.aside = node.store().resolveSibling(VolumeHome.STORE_BEHIND);
        this.discarded = node.store().resolveSibling("store.discarded");
        this.running = start();
    }

    private Daemon start() {
        return daemons.start(node, service -> service);
    }

    @Override
    public void setStoreAside() {
        deleteStoreAside();
        running.close();
        move(node.store(), aside);
        running = start();
    }

    @Override
    public boolean hasStoreAside() {
        return Files.exists(aside);
    }

    @Override
    public void putStoreBack() {
        running.close();
        delete(node.store());
        move(aside, node.store());
        running = start();
    }

    @Override
    public void deleteStoreAside() {
        delete(aside);
    }

    /** It is renamed first, so that a crash leaves no half of a store under a name that counts. */
    private void delete(Path store) {
        try {
            FileTrees.delete(discarded);
            if (Files.exists(store)) {
                move(store, discarded);
                FileTrees.delete(discarded);
            }
        } catch (IOException e) {
            throw RefusedException.cannot("delete", store, e);
        }
    }

    private static void move(Path from, Path to) {
        try {
            Files.move(from, to);
            FileTrees.sync(to.resolveSibling(""));
        } catch (IOException e) {
            throw RefusedException.cannot("move", from, e);
        }
    }

    @Override
    public void close() {
        running.close();
    }
}
