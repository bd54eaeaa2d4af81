package awefs.datanode;

import awefs.daemon.BlockCaches;
import awefs.env.Environment;
import org.rocksdb.LRUCache;

/** What the data nodes of one process share. An embedded volume has several. */
public record StoreResources(Environment env, LRUCache blockCache) {
    public static StoreResources create(Environment env) {
        return new StoreResources(env, BlockCaches.create(Runtime.getRuntime().maxMemory() / 8));
    }
}
