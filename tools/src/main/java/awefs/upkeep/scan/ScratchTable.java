package awefs.upkeep.scan;

import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import awefs.daemon.BlockCaches;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.rocksdb.BloomFilter;
import org.rocksdb.CompressionType;
import org.rocksdb.InfoLogLevel;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.RocksObject;
import org.rocksdb.WriteOptions;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A sorted table for what a job must remember about every file. It starts in memory, and moves to a temporary RocksDB
 * when it outgrows its share. One thread at a time may use it.
 */
public final class ScratchTable implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ScratchTable.class);
    private static final long STANDARD_MEMORY_BYTES = 4 << 20;
    private static final int ROW_OVERHEAD_BYTES = 80;
    private static final String PREFIX = "awefs-scratch-";

    private final Path parent;
    private final NavigableMap<byte[], byte[]> inMemory = new TreeMap<>(Arrays::compareUnsigned);
    private long roomBytes;
    private @Nullable OnDisk onDisk;

    public ScratchTable(Path parent, long memoryBytes) {
        this.parent = parent;
        this.roomBytes = memoryBytes;
    }

    /** It does not lie in /tmp, which is often memory itself. */
    public static ScratchTable standard() {
        String chosen = System.getenv().getOrDefault("TMPDIR", "");
        return new ScratchTable(Path.of(chosen.isEmpty() ? "/var/tmp" : chosen), STANDARD_MEMORY_BYTES);
    }

    public void put(byte[] key, byte[] value) {
        if (onDisk != null) {
            onDisk.put(key, value);
            return;
        }
        inMemory.put(key, value);
        roomBytes -= key.length + value.length + ROW_OVERHEAD_BYTES;
        if (roomBytes < 0) {
            onDisk = new OnDisk();
            inMemory.forEach(onDisk::put);
            inMemory.clear();
        }
    }

    /** Leaves a row as it is if the table has it already. */
    public void putIfAbsent(byte[] key, byte[] value) {
        if (!(onDisk != null ? onDisk.contains(key) : inMemory.containsKey(key))) {
            put(key, value);
        }
    }

    /** Visits the rows whose keys start with {@code prefix}, in order. The visitor may scan too, but not put. */
    public void scan(byte[] prefix, BiConsumer<byte[], byte[]> visitor) {
        if (onDisk != null) {
            onDisk.scan(prefix, visitor);
            return;
        }
        for (Map.Entry<byte[], byte[]> row : inMemory.tailMap(prefix, true).entrySet()) {
            if (!startsWith(row.getKey(), prefix)) {
                return;
            }
            visitor.accept(row.getKey(), row.getValue());
        }
    }

    private static boolean startsWith(byte[] key, byte[] prefix) {
        return Arrays.equals(key, 0, Math.min(key.length, prefix.length), prefix, 0, prefix.length);
    }

    @Override
    public void close() {
        if (onDisk != null) {
            onDisk.close();
        }
    }

    private RefusedException unusable(Exception cause) {
        return new RefusedException(
                "cannot keep temporary files in %s (%s); make room there, or name another directory in TMPDIR"
                        .formatted(parent, cause.getMessage()),
                cause);
    }

    /** Its directory is open to this user alone, since the rows may hold file names. */
    private final class OnDisk {
        private final Path directory;
        private final LRUCache cache;
        private final BloomFilter filter;
        private final Options options;
        private final WriteOptions unlogged;
        private final RocksDB db;

        OnDisk() {
            try {
                directory = Files.createTempDirectory(parent, PREFIX);
            } catch (IOException e) {
                throw unusable(e);
            }
            cache = BlockCaches.create(8 << 20);
            filter = new BloomFilter(10);
            unlogged = new WriteOptions().setDisableWAL(true);
            options = new Options()
                    .setCreateIfMissing(true)
                    .setWriteBufferSize(8 << 20)
                    .setTargetFileSizeBase(16 << 20)
                    .setCompressionType(CompressionType.LZ4_COMPRESSION)
                    .setMaxOpenFiles(128)
                    .setAllowFAllocate(false)
                    .setAvoidFlushDuringShutdown(true)
                    .setInfoLogLevel(InfoLogLevel.ERROR_LEVEL)
                    .setTableFormatConfig(BlockCaches.tablesIn(cache).setFilterPolicy(filter));
            removeAbandoned();
            try {
                db = RocksDB.open(options, directory.resolve("db").toString());
            } catch (RocksDBException e) {
                release();
                throw unusable(e);
            }
        }

        /** A job that was killed leaves its table. RocksDB refuses to destroy one that is still open. */
        private void removeAbandoned() {
            try (DirectoryStream<Path> tables = Files.newDirectoryStream(parent, PREFIX + "*")) {
                for (Path table : tables) {
                    removeIfAbandoned(table);
                }
            } catch (IOException e) {
                LOG.debug("cannot list {}: {}", parent, e.toString());
            }
        }

        private void removeIfAbandoned(Path table) {
            try {
                if (Files.isDirectory(table, LinkOption.NOFOLLOW_LINKS)
                        && Files.getOwner(table, LinkOption.NOFOLLOW_LINKS).equals(Files.getOwner(directory))
                        && Files.exists(table.resolve("db/CURRENT"))) {
                    RocksDB.destroyDB(table.resolve("db").toString(), options);
                    FileTrees.delete(table);
                }
            } catch (IOException | RocksDBException inUse) {
                LOG.debug("{} stays: {}", table, inUse.toString());
            }
        }

        void put(byte[] key, byte[] value) {
            try {
                db.put(unlogged, key, value);
            } catch (RocksDBException e) {
                throw unusable(e);
            }
        }

        boolean contains(byte[] key) {
            try {
                return db.get(key) != null;
            } catch (RocksDBException e) {
                throw unusable(e);
            }
        }

        void scan(byte[] prefix, BiConsumer<byte[], byte[]> visitor) {
            try (RocksIterator rows = db.newIterator()) {
                for (rows.seek(prefix); rows.isValid(); rows.next()) {
                    byte[] key = rows.key();
                    if (!startsWith(key, prefix)) {
                        break;
                    }
                    visitor.accept(key, rows.value());
                }
                rows.status();
            } catch (RocksDBException e) {
                throw unusable(e);
            }
        }

        void close() {
            db.close();
            release();
        }

        private void release() {
            Stream.of(options, unlogged, filter, cache).forEach(RocksObject::close);
            try {
                FileTrees.delete(directory);
            } catch (IOException e) {
                LOG.warn("cannot remove {}: {}", directory, e.toString());
            }
        }
    }
}
