package awefs.daemon.data;

import awefs.common.env.Environment;
import org.rocksdb.LRUCache;
import org.rocksdb.RocksDB;

/** What the data nodes of one process share. An embedded volume has several. */
public record StoreResources(Environment env, LRUCache blockCache) {
    public static StoreResources create(Environment env) {
        RocksDB.loadLibrary();
        return new StoreResources(env, new LRUCache(Runtime.getRuntime().maxMemory() / 8));
    }
}
