package awefs.daemon;

import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.IndexType;
import org.rocksdb.LRUCache;
import org.rocksdb.RocksDB;

/**
 * Keeps a store's indexes and filters in its block cache, so that its memory does not grow with its rows. A block that
 * outgrows its shard of the cache is read again for every lookup, so the shards are few and those blocks are split.
 */
public final class BlockCaches {
    private static final int SHARD_BITS = 2;

    private BlockCaches() {}

    public static LRUCache create(long bytes) {
        RocksDB.loadLibrary();
        return new LRUCache(bytes, SHARD_BITS);
    }

    public static BlockBasedTableConfig tablesIn(LRUCache cache) {
        return new BlockBasedTableConfig()
                .setBlockCache(cache)
                .setCacheIndexAndFilterBlocks(true)
                .setIndexType(IndexType.kTwoLevelIndexSearch)
                .setPartitionFilters(true)
                .setPinTopLevelIndexAndFilter(true);
    }
}
