package awefs.simulation.cluster;

/**
 * What one replica has on its disk: a log, of which all is synced, and rows, of which a crash loses the latest changes.
 */
final class ReplicaStore {
    /** Far more often than on a real replica, so that most seeds cut logs and send checkpoints. */
    private static final int ENTRIES_PER_CHECKPOINT = 200;

    /** RocksDB also flushes by itself, so the rows may be ahead of the checkpoint. */
    private static final int ENTRIES_PER_FLUSH = 70;

    MemoryStore rows;

    /** The log has the entries after this one, and the rows are synced at least so far. */
    long checkpointIndex;

    long loggedIndex;

    /** The rows that {@link #checkpointIndex} stands for. */
    RowTree checkpoint;

    ReplicaStore(RowTree state, long index) {
        rows = new MemoryStore(state);
        checkpoint = state;
        checkpointIndex = index;
        loggedIndex = index;
    }

    void onApplied(long index) {
        if (index >= checkpointIndex + ENTRIES_PER_CHECKPOINT) {
            rows.sync();
            checkpoint = rows.rows();
            checkpointIndex = index;
        } else if (index % ENTRIES_PER_FLUSH == 0) {
            rows.sync();
        }
    }

    void crash() {
        rows = rows.afterCrash();
    }
}
