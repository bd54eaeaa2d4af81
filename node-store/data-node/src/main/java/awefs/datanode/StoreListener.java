package awefs.datanode;

/** Hears what goes wrong with a data node's store as a whole. */
interface StoreListener {
    /** The store cannot write, or its index is corrupt. May be called from any thread. */
    void failed(Exception cause);

    /** The store is about to open without writes that it may have acknowledged. */
    void losingWrites();
}
