package awefs.datanode;

import awefs.leaderless.DirectoryNode;
import awefs.leaderless.EpochState;
import awefs.model.status.Usage;
import awefs.register.DataNode;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** What a data node serves its requests from. */
public interface NodeStorage {
    /** Empty while the store cannot even be read. */
    Optional<Store> store();

    /** Why the store takes no writes, or empty. */
    String damage();

    /** New whenever the store starts empty or has lost writes. */
    String incarnation();

    /** New at each start of the node, which may have been on an old copy of its store. */
    long startId();

    /** An open store. */
    interface Store extends DataNode {
        Usage usage();

        Usage.Disk disk();

        Entries entries();
    }

    /** The node's share of the leaderless directory. */
    interface Entries extends DirectoryNode {
        EpochState epochs();

        /** Keeps the announcement of the latest epoch, by which clients find the members without the metadata. */
        CompletableFuture<Void> announce(long epoch, byte[] announcement);

        CompletableFuture<byte[]> announcement();
    }
}
