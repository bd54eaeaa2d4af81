package awefs.upkeep.backup;

/** The only replica of a volume, which runs on this machine. Each step is on disk when it returns. */
public interface LocalReplica {
    /** Restarts it on an empty store, and keeps the present one aside in place of any that was there. */
    void setStoreAside();

    boolean hasStoreAside();

    /** Restarts it on the store that was set aside, and deletes the present one. */
    void putStoreBack();

    void deleteStoreAside();
}
