package awefs.upkeep.scan;

import awefs.client.connections.Connections;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.env.Environment;
import awefs.protocol.rpc.RpcException;
import awefs.register.DataNode;
import java.time.Duration;
import java.util.List;

/** Reads one node's listing during one job. A liar could list for ever or at a crawl, so it must keep a pace. */
public final class NodeListing {
    private static final Duration ALLOWANCE = Duration.ofSeconds(40);
    private static final Duration ROUND_TRIP = Duration.ofSeconds(10);
    private static final Duration PER_KEY = Duration.ofMillis(5);

    private final Environment env;
    private final NodeId id;
    private final DataNode node;
    private long keysLeft;
    private long creditNanos = ALLOWANCE.toNanos();

    public NodeListing(Connections connections, ClusterView nodes, NodeId id) {
        this.env = connections.env();
        this.id = id;
        this.node = connections.members().node(id);
        this.keysLeft = 16 * nodes.record(id).fragments() + (1 << 22);
    }

    /** Allows for one more round trip, to a node that may be far away. The caller decides how many there are. */
    public void allowRoundTrip() {
        creditNanos += ROUND_TRIP.toNanos();
    }

    /** Fails with an {@link RpcException} if the node does, or has used up its time. */
    public List<DataNode.Listed> after(FragmentKey after, int limit) {
        if (creditNanos < 0 || keysLeft < 0) {
            throw new RpcException(id + " lists its fragments too slowly, or lists too many");
        }
        long startNanos = env.nanoTime();
        List<DataNode.Listed> page = env.await(node.list(after, limit));
        creditNanos += (page.size() + 16) * PER_KEY.toNanos() - (env.nanoTime() - startNanos);
        keysLeft -= page.size() + 16;
        return page;
    }
}
