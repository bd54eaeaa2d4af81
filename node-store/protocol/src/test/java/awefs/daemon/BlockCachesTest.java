package awefs.daemon;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.rocksdb.BloomFilter;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.Statistics;
import org.rocksdb.TickerType;
import org.rocksdb.WriteOptions;

class BlockCachesTest {
    private static final int CACHE_BYTES = 128 << 10;
    private static final int ROWS = 200_000;
    private static final int LOOKUPS = 100;

    @Test
    void aLookupReadsLittleOfATableWhoseFilterIsLargerThanTheCache(@TempDir Path directory) throws RocksDBException {
        try (LRUCache cache = BlockCaches.create(CACHE_BYTES);
                BloomFilter filter = new BloomFilter(10);
                Statistics statistics = new Statistics();
                WriteOptions unlogged = new WriteOptions().setDisableWAL(true);
                Options options = new Options()
                        .setCreateIfMissing(true)
                        .setStatistics(statistics)
                        .setTableFormatConfig(BlockCaches.tablesIn(cache).setFilterPolicy(filter));
                RocksDB db = RocksDB.open(options, directory.toString())) {
            for (int row = 0; row < ROWS; row++) {
                db.put(unlogged, key(row), key(row));
            }
            db.compactRange();
            statistics.reset();

            for (int row = 0; row < ROWS; row += ROWS / LOOKUPS) {
                assertThat(db.get(key(row))).isEqualTo(key(row));
            }
            assertThat(statistics.getTickerCount(TickerType.BLOCK_CACHE_BYTES_WRITE) / LOOKUPS)
                    .isBetween(1L, 16L << 10);
        }
    }

    private static byte[] key(int row) {
        return ByteBuffer.allocate(Integer.BYTES).putInt(row).array();
    }
}
