package awefs.register;

import awefs.coding.Range;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.link.Link;
import awefs.link.Transfer;
import java.util.List;
import java.util.Optional;

/** The data nodes of a volume, as one client knows them now. */
public interface DataNodes {
    /** A node that is no longer a member is one whose calls fail. */
    DataNode node(NodeId id);

    Placement placement();

    Link link();

    default FragmentCache cache() {
        return FragmentCache.NONE;
    }

    /** Reads from a node once the link has room for it. */
    default Transfer<Optional<byte[]>> read(Location location, List<Range> ranges) {
        return link().download(
                        location.node(),
                        ranges.stream().mapToInt(Range::length).sum(),
                        () -> node(location.node()).read(location.key(), ranges));
    }

    /** Writes to a node once the link has room for it. */
    default Transfer<Void> write(Location location, byte[] fragment) {
        return link().upload(
                        location.node(),
                        fragment.length,
                        () -> node(location.node()).write(location.key(), fragment));
    }

    /** Hears that a fragment was missing or wrong. It may have been freed, so only the directory can lay blame. */
    void reportBadReply(Location location);
}
