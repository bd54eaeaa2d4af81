package awefs.leaderless;

import awefs.coding.Encoding;
import awefs.directory.NodeId;
import java.util.List;
import java.util.TreeSet;

/**
 * The nodes that hold the leaderless directory during one epoch. Up to {@code t} of them may do anything.
 *
 * @param keyGeneration entries that were sealed under an earlier one do not count, since a revoked client could have
 *     made them
 */
public record Membership(long epoch, List<NodeId> nodes, int t, int keyGeneration) {
    public Membership(long epoch, List<NodeId> nodes, int t) {
        this(epoch, nodes, t, Encoding.FIRST_GENERATION);
    }

    public Membership {
        nodes = List.copyOf(new TreeSet<>(nodes));
        if (epoch < Epoch.FIRST || t < 0) {
            throw new IllegalArgumentException("epochs start at 1 and t at 0, not at %d and %d".formatted(epoch, t));
        }
        if (nodes.size() < 3 * t + 1) {
            throw new IllegalArgumentException(
                    "named registers need 3t+1 = %d data nodes for t = %d, but there are %d; add %d"
                            .formatted(3 * t + 1, t, nodes.size(), 3 * t + 1 - nodes.size()));
        }
    }

    /** Any two sets of this many nodes share an honest one. With {@code 3t + 1} nodes it is {@code 2t + 1}. */
    public int quorum() {
        return (nodes.size() + t) / 2 + 1;
    }
}
