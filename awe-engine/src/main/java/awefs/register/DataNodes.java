package awefs.register;

import awefs.directory.Location;
import awefs.directory.NodeId;

/** The data nodes of a volume, as one client knows them now. */
public interface DataNodes {
    /** A node that is no longer a member is one whose calls fail. */
    DataNode node(NodeId id);

    Placement placement();

    /** Hears that a fragment was missing or wrong. It may have been freed, so only the directory can lay blame. */
    void reportBadReply(Location location);
}
