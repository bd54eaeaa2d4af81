package awefs.metanode.state;

import awefs.config.text.FormatVersion;
import awefs.daemon.BlockCaches;
import awefs.metanode.rows.KeyValueStore;
import awefs.metanode.rows.RocksView;
import awefs.metanode.rows.StoreException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.rocksdb.BloomFilter;
import org.rocksdb.Checkpoint;
import org.rocksdb.CompressionType;
import org.rocksdb.FlushOptions;
import org.rocksdb.InfoLogLevel;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.WriteBatch;
import org.rocksdb.WriteOptions;

/**
 * A replica's rows on RocksDB, and the state machine on top of them.
 *
 * <p>The Raft log is what makes a batch durable, so RocksDB's own log is off. After a crash the store is whole as of
 * some earlier index, which it records, and the log is replayed from there.
 */
public final class MetaStore implements KeyValueStore, AutoCloseable {

    static {
        RocksDB.loadLibrary();
    }

    private final LRUCache cache = BlockCaches.create(Runtime.getRuntime().maxMemory() / 4);
    private final BloomFilter filter = new BloomFilter(10);
    private final WriteOptions unlogged = new WriteOptions().setDisableWAL(true);
    private final WriteOptions synced = new WriteOptions().setSync(true);
    private final Options options = new Options()
            .setCreateIfMissing(true)
            .setWriteBufferSize(16 << 20)
            .setCompressionType(CompressionType.LZ4_COMPRESSION)
            .setMaxOpenFiles(512)
            .setAllowFAllocate(false)
            .setInfoLogLevel(InfoLogLevel.WARN_LEVEL)
            .setMaxLogFileSize(1 << 20)
            .setKeepLogFileNum(2)
            .setTableFormatConfig(BlockCaches.tablesIn(cache)
                    .setPinL0FilterAndIndexBlocksInCache(true)
                    .setFilterPolicy(filter));
    private final RocksDB db;
    private final StateMachine machine;

    public MetaStore(Path directory) {
        try {
            db = RocksDB.open(options, directory.toString());
        } catch (RocksDBException e) {
            Stream.of(options, unlogged, synced, filter, cache).forEach(org.rocksdb.RocksObject::close);
            throw new StoreException(e);
        }
        machine = new StateMachine(this);
        try {
            FormatVersion.require("the metadata in " + directory, machine.format());
        } catch (RuntimeException e) {
            close();
            throw e;
        }
    }

    public StateMachine machine() {
        return machine;
    }

    /** Reads every block, and fails if one does not match its checksum. */
    public void verify() {
        try {
            db.verifyChecksum();
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
    }

    /** Whether a flush or a compaction has failed, which RocksDB would otherwise tell only the next writer. */
    public boolean hasFailedInBackground() {
        try {
            return db.getLongProperty("rocksdb.background-errors") > 0;
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
    }

    @Override
    public View view() {
        return new RocksView(db);
    }

    @Override
    public void write(List<Map.Entry<byte[], Optional<byte[]>>> changes, boolean durably) {
        try (WriteBatch batch = new WriteBatch()) {
            for (Map.Entry<byte[], Optional<byte[]>> change : changes) {
                if (change.getValue().isPresent()) {
                    batch.put(change.getKey(), change.getValue().get());
                } else {
                    batch.delete(change.getKey());
                }
            }
            db.write(durably ? synced : unlogged, batch);
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
    }

    /** Makes all that was applied durable, and hard-links a copy of the store into a new directory. */
    public void checkpointDurably(Path directory) {
        try (FlushOptions waiting = new FlushOptions().setWaitForFlush(true);
                Checkpoint checkpoint = Checkpoint.create(db)) {
            db.flush(waiting);
            checkpoint.createCheckpoint(directory.toString());
        } catch (RocksDBException e) {
            throw new StoreException(e);
        }
    }

    @Override
    public void close() {
        machine.close();
        Stream.of(db, options, unlogged, synced, filter, cache).forEach(org.rocksdb.RocksObject::close);
    }
}
