package awefs.datanode;

import awefs.config.node.NodeStore;
import awefs.config.node.StoreHealth;
import awefs.env.Pool;
import java.time.Duration;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.rocksdb.RocksDBException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps a data node's store open. After one failed write RocksDB refuses all others until it is opened again, so that
 * is done as soon as the disk allows. Meanwhile the store serves reads, since it may hold a fragment's last copy.
 */
final class StoreSupervisor implements NodeStorage, AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(StoreSupervisor.class);
    private static final Duration CHECK_EVERY = Duration.ofMillis(500);

    private final NodeStore nodeStore;
    private final long capacityBytes;
    private final long startId;
    private final StoreHealth health;
    private final StoreResources shared;
    private final Pool thread;
    private volatile @Nullable FragmentStore store;
    private volatile boolean mayBeCorrupt;

    StoreSupervisor(StoreResources shared, NodeStore nodeStore, long capacityBytes) {
        this.shared = shared;
        this.thread = shared.env().newPool("supervisor", 1);
        this.nodeStore = nodeStore;
        this.startId = shared.env().random().nextLong();
        this.capacityBytes = capacityBytes;
        this.health = new StoreHealth(shared.env(), nodeStore.directory());
        this.mayBeCorrupt = health.isDamaged();
        this.store = open();
        thread.execute(this::check);
        shared.env().repeat(thread, CHECK_EVERY, this::check);
    }

    private FragmentStore open() {
        return FragmentStore.open(shared, nodeStore.directory(), capacityBytes, new StoreListener() {
            @Override
            public void failed(Exception cause) {
                mayBeCorrupt |= !Database.isIoError(cause);
                if (!health.isDamaged()) {
                    health.report(String.valueOf(cause.getMessage()));
                }
            }

            @Override
            public void losingWrites() {
                LOG.warn("the end of the store's log is damaged; the fragments in it will be rebuilt by a repair");
                nodeStore.reincarnate();
            }
        });
    }

    @Override
    public String incarnation() {
        return nodeStore.incarnation();
    }

    @Override
    public long startId() {
        return startId;
    }

    @Override
    public String damage() {
        return health.damage();
    }

    @Override
    public Optional<Store> store() {
        return Optional.ofNullable(store);
    }

    private void check() {
        FragmentStore old = store;
        try {
            if (old != null && !health.isDamaged()) {
                old.checkBackgroundWork();
            } else if (health.takeRetry()) {
                reopen(old);
            }
        } catch (RocksDBException | RuntimeException e) {
            health.report(String.valueOf(e.getMessage()));
        }
    }

    private void reopen(@Nullable FragmentStore old) throws RocksDBException {
        health.requireWritable();
        if (old != null) {
            if (mayBeCorrupt) {
                old.verifyIndex(thread::isShutdown);
                mayBeCorrupt = false;
            }
            store = null;
            old.close();
        }
        store = open();
        health.clear();
    }

    @Override
    public void close() {
        thread.finish();
        Optional.ofNullable(store).ifPresent(FragmentStore::close);
    }
}
