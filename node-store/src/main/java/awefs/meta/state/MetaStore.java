package awefs.meta.state;

import awefs.config.FormatVersion;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.Int64Value;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.BloomFilter;
import org.rocksdb.Checkpoint;
import org.rocksdb.CompressionType;
import org.rocksdb.FlushOptions;
import org.rocksdb.InfoLogLevel;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.WriteOptions;

/**
 * The state machine on RocksDB. One thread applies batches, and any number answer queries.
 *
 * <p>The Raft log is what makes a batch durable, so RocksDB's own log is off. After a crash the store is whole as of
 * some earlier index, which it records, and the log is replayed from there.
 */
public final class MetaStore implements AutoCloseable {
    /** Roughly the most that one page of an answer carries. */
    static final int PAGE_BYTES = 1 << 20;

    static {
        RocksDB.loadLibrary();
    }

    private final LRUCache cache = new LRUCache(96 << 20);
    private final BloomFilter filter = new BloomFilter(10);
    private final WriteOptions unlogged = new WriteOptions().setDisableWAL(true);
    private final Options options = new Options()
            .setCreateIfMissing(true)
            .setWriteBufferSize(16 << 20)
            .setCompressionType(CompressionType.LZ4_COMPRESSION)
            .setMaxOpenFiles(512)
            .setAllowFAllocate(false)
            .setInfoLogLevel(InfoLogLevel.WARN_LEVEL)
            .setMaxLogFileSize(1 << 20)
            .setKeepLogFileNum(2)
            .setTableFormatConfig(new BlockBasedTableConfig()
                    .setBlockCache(cache)
                    .setCacheIndexAndFilterBlocks(true)
                    .setPinL0FilterAndIndexBlocksInCache(true)
                    .setFilterPolicy(filter));
    private final RocksDB db;
    private final Exports exports = new Exports();
    private final Chain chain;

    public MetaStore(Path directory) {
        try {
            db = RocksDB.open(options, directory.toString());
        } catch (RocksDBException e) {
            Stream.of(options, unlogged, filter, cache).forEach(org.rocksdb.RocksObject::close);
            throw new StoreException(e);
        }
        chain = new Chain(db, exports);
        try {
            FormatVersion.require("the metadata in " + directory, format());
        } catch (RuntimeException e) {
            close();
            throw e;
        }
    }

    /** The volume's format, or 0 if there is no volume. */
    public int format() {
        try (Rows rows = new Rows(db)) {
            return new Tables(rows)
                    .volume
                    .getOr(Shelf.ONLY, Records.Volume.getDefaultInstance())
                    .getFormat();
        }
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

    /** The index of the last batch applied, or -1. */
    public long appliedIndex() {
        try (Rows rows = new Rows(db)) {
            return new Tables(rows).appliedIndex();
        }
    }

    /** Applies the log entry at {@code index}, which is later than any before. */
    public Commands.BatchResult apply(long index, Commands.Batch batch) {
        FormatVersion.require("log entry " + index, batch.getFormat());
        try (Rows rows = new Rows(db)) {
            Tables tables = new Tables(rows);
            Commands.BatchResult result = new BatchRun(rows, tables, index, batch).run();
            tables.applied.put(Shelf.ONLY, Int64Value.of(index));
            rows.commit(unlogged);
            if (result.getIndex() == index && result.getStatus() == Commands.BatchResult.Status.APPLIED) {
                exports.follow(batch, index, db);
            }
            return result;
        }
    }

    public Queries.Answer answer(Queries.Query query) {
        try (Rows rows = new Rows(db)) {
            return QueryRun.answer(new Tables(rows), exports, query);
        }
    }

    /** The way to this store with Byzantine metadata, in place of {@link #apply} and {@link #answer}. */
    public Chain chain() {
        return chain;
    }

    /** Adds rows of another store as they are. */
    public void load(Records.Rows page) {
        try (Rows rows = new Rows(db)) {
            page.getRowsList()
                    .forEach(row ->
                            rows.put(row.getKey().toByteArray(), row.getValue().toByteArray()));
            rows.commit(unlogged);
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
        chain.close();
        exports.close();
        Stream.of(db, options, unlogged, filter, cache).forEach(org.rocksdb.RocksObject::close);
    }
}
