package awefs.upkeep.status;

import awefs.client.connections.Connections;
import awefs.directory.NodeId;
import awefs.model.volume.Member;
import java.time.Duration;
import java.util.Set;
import java.util.stream.Collectors;

/** How closely a status looks at buckets, whose requests cost money. */
public enum Probing {
    /** A person has asked, so it asks every node and reads a sample from each. */
    THOROUGH(Duration.ZERO),

    /** It runs all day, so for buckets it mostly goes by what reads, writes and upkeep have found. */
    ROUTINE(Duration.ofMinutes(20));

    /** How old a bucket's word on itself may be. */
    final Duration maxAge;

    Probing(Duration maxAge) {
        this.maxAge = maxAge;
    }

    /** The nodes that it does not read from or list. */
    Set<NodeId> spared(Connections connections) {
        return this == THOROUGH
                ? Set.of()
                : connections.members().buckets().stream().map(Member::id).collect(Collectors.toSet());
    }
}
