package awefs.config.volume;

import awefs.coding.Redundancy;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.node.Bucket;
import awefs.config.node.Endpoint;
import awefs.config.text.RefusedException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** A volume that is yet to be created. */
public record VolumePlan(
        Redundancy redundancy, Duration lease, VolumeSettings settings, List<Node> nodes, boolean byzantineMeta) {
    /** These name other things in the volume's directory. */
    public static final Set<String> RESERVED_NAMES = Set.of("keys", "clients", "formatted", VolumeHome.ADMIN);

    /** 3f+1, for one liar or two. */
    static final Set<Integer> BYZANTINE_REPLICAS = Set.of(4, 7);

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

        public static Node bucket(String name, Bucket bucket, long capacityBytes, String domain) {
            return new Node(new Endpoint(name, bucket), capacityBytes, domain, null, null);
        }

        public static Node replica(String name, Address address, Address raftAddress) {
            return new Node(new Endpoint(name, Role.META, address), 0, name, raftAddress, null);
        }

        public VolumeConfig.DataNodeEntry entry() {
            return new VolumeConfig.DataNodeEntry(
                    endpoint, capacityBytes, domain, store == null ? null : store.toAbsolutePath());
        }
    }

    public VolumePlan {
        int data = (int) nodes.stream()
                .filter(node -> node.endpoint().role() == Role.DATA)
                .count();
        check(redundancy, data, nodes.size() - data, byzantineMeta);
        Set<Object> seen = new HashSet<>(RESERVED_NAMES);
        for (Node node : nodes) {
            for (Object part : Arrays.asList(
                    node.endpoint().name(), node.endpoint().place(), Objects.toString(node.raftAddress(), null))) {
                if (part != null && !seen.add(part)) {
                    throw new RefusedException(
                            part + " is taken; give each node its own name and ports, and each replica two ports");
                }
            }
        }
    }

    public static Redundancy redundancy(int t, int k) {
        try {
            return new Redundancy(t, k);
        } catch (IllegalArgumentException e) {
            throw new RefusedException(String.valueOf(e.getMessage()), e);
        }
    }

    /** Says so if losing one failure domain could cost a stripe more than {@code t} fragments. */
    public Optional<String> domainWarning() {
        long places = nodes(Role.DATA).stream()
                .collect(Collectors.groupingBy(Node::domain, Collectors.counting()))
                .values()
                .stream()
                .mapToLong(count -> Math.min(count, redundancy.t()))
                .sum();
        return places >= redundancy.n() || redundancy.t() == 0
                ? Optional.empty()
                : Optional.of("Warning: there are too few failure domains to survive the loss of a whole one.");
    }

    /** Refuses numbers of nodes that cannot make a volume. */
    public static void check(Redundancy redundancy, int dataNodes, int replicas, boolean byzantineMeta) {
        if (dataNodes < redundancy.n()) {
            throw new RefusedException("t = %d and k = %d need %d data nodes, not %d; add nodes, or lower t or k"
                    .formatted(redundancy.t(), redundancy.k(), redundancy.n(), dataNodes));
        }
        if (dataNodes > MAX_DATA_NODES) {
            throw new RefusedException(dataNodes + " data nodes are too many; use at most " + MAX_DATA_NODES);
        }
        if (byzantineMeta && !BYZANTINE_REPLICAS.contains(replicas)) {
            throw new RefusedException(replicas + " metadata replicas will not do with --byzantine-meta; use 4 or 7");
        }
        if (!byzantineMeta && replicas != 1 && replicas != 3 && replicas != 5) {
            throw new RefusedException(replicas + " metadata replicas will not do; use 1, 3 or 5");
        }
    }

    public List<Node> nodes(Role role) {
        return nodes.stream().filter(node -> node.endpoint().role() == role).toList();
    }
}
