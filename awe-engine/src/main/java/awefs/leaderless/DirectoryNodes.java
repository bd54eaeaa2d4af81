package awefs.leaderless;

import awefs.directory.NodeId;

/** The nodes of the leaderless directory, as one client knows them now. */
public interface DirectoryNodes {
    /** A node that cannot be reached is one whose calls fail. */
    DirectoryNode node(NodeId id);

    /** The newest membership known. A request that nodes refuse starts again when this changes. */
    Membership membership();
}
