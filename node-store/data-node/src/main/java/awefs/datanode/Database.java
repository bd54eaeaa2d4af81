package awefs.datanode;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.daemon.BlockCaches;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.BooleanSupplier;
import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.BloomFilter;
import org.rocksdb.ColumnFamilyDescriptor;
import org.rocksdb.ColumnFamilyHandle;
import org.rocksdb.ColumnFamilyOptions;
import org.rocksdb.CompressionType;
import org.rocksdb.DBOptions;
import org.rocksdb.InfoLogLevel;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.ReadOptions;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.RocksObject;
import org.rocksdb.WALRecoveryMode;

/**
 * A data node's RocksDB, with an ordinary column family for the index and small fragments, and others that are never
 * compacted for {@link Segments}.
 */
final class Database implements AutoCloseable {
    static {
        RocksDB.loadLibrary();
    }

    static final String BULK = "bulk";

    final RocksDB rocks;
    final ColumnFamilyHandle index;

    /** The families for segments that existed when it was opened. */
    final List<ColumnFamilyHandle> bulk;

    final ColumnFamilyOptions bulkOptions;
    final DBOptions options;

    private final Deque<RocksObject> owned = new ArrayDeque<>();

    final StoreListener listener;

    Database(Path directory, LRUCache cache, StoreListener listener) throws RocksDBException {
        this.listener = listener;
        options = own(new DBOptions())
                .setCreateIfMissing(true)
                .setCreateMissingColumnFamilies(true)
                .setMaxOpenFiles(768)
                .setMaxManifestFileSize(8 << 20)
                .setManifestPreallocationSize(64 << 10)
                .setAllowFAllocate(false)
                .setSkipStatsUpdateOnDbOpen(true)
                // RocksDB warns about every file that it ingests.
                .setInfoLogLevel(InfoLogLevel.ERROR_LEVEL)
                .setMaxLogFileSize(1 << 20)
                .setKeepLogFileNum(2);
        // Ciphertext does not compress.
        ColumnFamilyOptions indexOptions = own(new ColumnFamilyOptions())
                .setCompressionType(CompressionType.NO_COMPRESSION)
                .setWriteBufferSize(16 << 20)
                // A compaction keeps its inputs until it ends, so on a full node each must fit in the reserve.
                .setLevel0FileNumCompactionTrigger(2)
                .setMaxBytesForLevelBase(32 << 20)
                .setTargetFileSizeBase(8 << 20)
                .setMaxCompactionBytes(48 << 20)
                .setTableFormatConfig(BlockCaches.tablesIn(cache)
                        .setPinL0FilterAndIndexBlocksInCache(true)
                        .setFilterPolicy(own(new BloomFilter(10))));
        // A block size of 1 gives each chunk a block of its own. The kernel's page cache is the only cache.
        bulkOptions = own(new ColumnFamilyOptions())
                .setCompressionType(CompressionType.NO_COMPRESSION)
                .setDisableAutoCompactions(true)
                .setTableFormatConfig(
                        new BlockBasedTableConfig().setBlockSize(1).setNoBlockCache(true));
        List<ColumnFamilyHandle> handles = new ArrayList<>();
        List<ColumnFamilyDescriptor> families = new ArrayList<>();
        families.add(new ColumnFamilyDescriptor(RocksDB.DEFAULT_COLUMN_FAMILY, indexOptions));
        bulkNames(directory)
                .forEach(name -> families.add(new ColumnFamilyDescriptor(name.getBytes(UTF_8), bulkOptions)));
        try {
            rocks = own(open(directory, families, handles));
        } catch (RocksDBException | RuntimeException e) {
            close();
            throw e;
        }
        index = own(handles.get(0));
        bulk = handles.stream().skip(1).map(this::own).toList();
    }

    /** By default RocksDB stops at a damaged record of its log, and drops all that follow without a word. */
    private RocksDB open(Path directory, List<ColumnFamilyDescriptor> families, List<ColumnFamilyHandle> handles)
            throws RocksDBException {
        try {
            options.setWalRecoveryMode(WALRecoveryMode.TolerateCorruptedTailRecords);
            return RocksDB.open(options, directory.toString(), families, handles);
        } catch (RocksDBException e) {
            if (!has(e, org.rocksdb.Status.Code.Corruption)) {
                throw e;
            }
            listener.losingWrites();
            options.setWalRecoveryMode(WALRecoveryMode.PointInTimeRecovery);
            return RocksDB.open(options, directory.toString(), families, handles);
        }
    }

    static boolean isIoError(Exception failure) {
        return failure instanceof IOException || has(failure, org.rocksdb.Status.Code.IOError);
    }

    private static boolean has(Exception failure, org.rocksdb.Status.Code code) {
        return failure instanceof RocksDBException rocks
                && rocks.getStatus() != null
                && rocks.getStatus().getCode() == code;
    }

    /** Counts a family's table files without listing them. */
    int tableFiles(ColumnFamilyHandle family) throws RocksDBException {
        int files = 0;
        for (int level = 0; level < rocks.numberLevels(family); level++) {
            files += tableFiles(family, level);
        }
        return files;
    }

    int tableFiles(ColumnFamilyHandle family, int level) throws RocksDBException {
        return Integer.parseInt(rocks.getProperty(family, "rocksdb.num-files-at-level" + level));
    }

    /** Fails if a flush or a compaction has, which RocksDB would otherwise tell only the next writer. */
    void checkBackgroundWork() throws RocksDBException {
        if (rocks.getLongProperty(index, "rocksdb.background-errors") > 0) {
            throw new RocksDBException("a flush or a compaction failed; see db/LOG");
        }
    }

    /** Reads all of the index, and so checks every block of it. */
    void verifyIndex(BooleanSupplier givenUp) throws RocksDBException {
        try (ReadOptions uncached = new ReadOptions().setFillCache(false);
                RocksIterator rows = rocks.newIterator(index, uncached)) {
            for (rows.seekToFirst(); rows.isValid(); rows.next()) {
                if (givenUp.getAsBoolean()) {
                    throw new RocksDBException("the check of its index was cut short");
                }
            }
            rows.status();
        }
    }

    private static Set<String> bulkNames(Path directory) throws RocksDBException {
        Set<String> names = new TreeSet<>(Set.of(BULK));
        if (Files.exists(directory.resolve("CURRENT"))) {
            try (Options defaults = new Options()) {
                RocksDB.listColumnFamilies(defaults, directory.toString()).stream()
                        .map(name -> new String(name, UTF_8))
                        .filter(name -> name.startsWith(BULK))
                        .forEach(names::add);
            }
        }
        return names;
    }

    /** Closes {@code object} with the database. */
    <T extends RocksObject> T own(T object) {
        owned.push(object);
        return object;
    }

    @Override
    public void close() {
        owned.forEach(RocksObject::close);
    }
}
