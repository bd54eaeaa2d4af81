package awefs.config;

import awefs.coding.Redundancy;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A volume that is yet to be created. */
public record VolumePlan(Redundancy redundancy, Duration lease, List<Node> nodes) {
    private static final int MAX_DATA_NODES = 256;

    /**
     * A node that is yet to be created.
     *
     * @param store where it keeps its data, if not in its bundle
     */
    public record Node(
            Endpoint endpoint,
            long capacityBytes,
            String domain,
            @Nullable Address raftAddress,
            @Nullable Path store) {
        public static Node data(String name, Address address, long capacityBytes, String domain, @Nullable Path store) {
            return new Node(new Endpoint(name, Role.DATA, address), capacityBytes, domain, null, store);
        }

        public static Node replica(String name, Address address, Address raftAddress) {
            return new Node(new Endpoint(name, Role.META, address), 0, name, raftAddress, null);
        }

        public VolumeConfig.DataNodeEntry entry() {
            return new VolumeConfig.DataNodeEntry(endpoint, capacityBytes, domain);
        }
    }

    public VolumePlan {
        int data = (int) nodes.stream()
                .filter(node -> node.endpoint().role() == Role.DATA)
                .count();
        check(redundancy, data, nodes.size() - data);
    }

    /** Refuses numbers of nodes that cannot make a volume. */
    public static void check(Redundancy redundancy, int dataNodes, int replicas) {
        if (dataNodes < redundancy.n()) {
            throw new RefusedException("t = %d and k = %d need %d data nodes, not %d; add nodes, or lower t or k"
                    .formatted(redundancy.t(), redundancy.k(), redundancy.n(), dataNodes));
        }
        if (dataNodes > MAX_DATA_NODES) {
            throw new RefusedException(dataNodes + " data nodes are too many; use at most " + MAX_DATA_NODES);
        }
        if (replicas != 1 && replicas != 3 && replicas != 5) {
            throw new RefusedException(replicas + " metadata replicas will not do; use 1, 3 or 5");
        }
    }

    public List<Node> nodes(Role role) {
        return nodes.stream().filter(node -> node.endpoint().role() == role).toList();
    }
}
