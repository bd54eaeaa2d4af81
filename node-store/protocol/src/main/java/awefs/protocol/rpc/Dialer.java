package awefs.protocol.rpc;

import awefs.config.identity.Revocations;
import awefs.config.node.Endpoint;
import java.time.Instant;
import java.util.SortedMap;
import java.util.function.BiConsumer;

/** Opens one client's connections to the nodes of a volume. */
public interface Dialer {
    /**
     * Nothing is sent until the first call.
     *
     * @param onOffence hears the node's name and the reason, each time that it is shut out for costing too much
     */
    RpcClient dial(Endpoint node, BiConsumer<String, String> onOffence);

    default RpcClient dial(Endpoint node) {
        return dial(node, (name, offence) -> {});
    }

    /** Also ends the connections that are open to revoked nodes, at their next call. */
    void refuse(Revocations latest);

    /** The latest time of issue among the certificates that a node has shown so far, or the epoch. */
    default Instant latestIssue(String node) {
        return Instant.EPOCH;
    }

    /** By name: when the certificates seen so far expire, including the client's own. */
    SortedMap<String, Instant> expiries();
}
