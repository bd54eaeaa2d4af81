package awefs.data;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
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
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksObject;

/**
 * A data node's RocksDB, with an ordinary column family for the index and small fragments, and others that are never
 * compacted for {@link Segments}.
 */
final class Database implements AutoCloseable {
    static {
        RocksDB.loadLibrary();
    }

    static final String BULK = "bulk";

    /** The nodes of an embedded volume share it. */
    private static final LRUCache CACHE = new LRUCache(48 << 20);

    final RocksDB rocks;
    final ColumnFamilyHandle index;

    /** The families for segments that existed when it was opened. */
    final List<ColumnFamilyHandle> bulk;

    final ColumnFamilyOptions bulkOptions;
    final DBOptions options;

    private final Deque<RocksObject> owned = new ArrayDeque<>();

    Database(Path directory) throws RocksDBException {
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
                .setTableFormatConfig(new BlockBasedTableConfig()
                        .setBlockCache(CACHE)
                        .setCacheIndexAndFilterBlocks(true)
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
        rocks = own(RocksDB.open(options, directory.toString(), families, handles));
        index = own(handles.get(0));
        bulk = handles.stream().skip(1).map(this::own).toList();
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
