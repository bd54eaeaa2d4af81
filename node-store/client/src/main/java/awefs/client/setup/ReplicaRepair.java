package awefs.client.setup;

import awefs.client.MetaClient;
import awefs.client.connections.Connections;

/**
 * Replaces what one replica holds. A trusted leader refills it, but with Byzantine metadata a {@link ReplicaSeeder}
 * must.
 */
public interface ReplicaRepair {
    static ReplicaRepair of(MetaClient meta, Connections connections) {
        return connections.config().byzantineMeta()
                ? new ReplicaSeeder(meta, connections)
                : new LeaderRefill(connections.voters());
    }

    /** Refuses unless the other replicas can go on by themselves. */
    void requireQuorumWithout(String name);

    /** Erases a running replica, fills it from the others and makes it a voter again. */
    void rebuild(String name);
}
