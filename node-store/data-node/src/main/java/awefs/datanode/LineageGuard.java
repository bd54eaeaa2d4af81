package awefs.datanode;

import awefs.directory.FragmentKey;
import awefs.model.backup.BackupMark;
import awefs.protocol.rpc.RpcException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Refuses the writes and frees of metadata that a restore has superseded. The latest lineage is that of the newest
 * claim or manifest in the store, so it needs no record of its own.
 */
final class LineageGuard {
    private final NodeStorage.Store store;
    private final CompletableFuture<Void> loaded;
    private final AtomicLong latest = new AtomicLong();

    LineageGuard(NodeStorage.Store store) {
        this.store = store;
        this.loaded = store.list(FragmentKey.startOf(BackupMark.SPACE), 1)
                .thenAccept(newest -> newest.forEach(listed -> record(listed.key())));
    }

    boolean guards(NodeStorage.Store open) {
        return store == open && !loaded.isCompletedExceptionally();
    }

    /** Named registers have no metadata, and so no lineage. */
    CompletableFuture<Void> admit(long lineage, List<FragmentKey> keys) {
        return loaded.thenRun(() -> {
            if (lineage < latest.get()
                    && keys.stream()
                            .anyMatch(
                                    key -> key.space() == FragmentKey.FILE_SPACE || key.space() == BackupMark.SPACE)) {
                throw new RpcException("the volume has been restored since this metadata was in use");
            }
        });
    }

    /** Hears of a key that is on disk. */
    void record(FragmentKey key) {
        if (key.space() == BackupMark.SPACE) {
            latest.accumulateAndGet(BackupMark.of(key).lineage(), Math::max);
        }
    }
}
