package awefs.client.setup;

import awefs.client.replicas.RaftMembership;
import awefs.config.text.RefusedException;

/** With trusted replicas, Raft itself fills an empty one from the leader's log or checkpoint. */
record LeaderRefill(RaftMembership voters) implements ReplicaRepair {
    @Override
    public void requireQuorumWithout(String name) {
        if (!voters.haveMajorityWithout(name)) {
            throw new RefusedException("the replicas other than " + name
                    + " are no working majority, so it is not erased or revoked; start or add one first");
        }
    }

    @Override
    public void rebuild(String name) {
        if (!voters.statusOf(name).isEmpty()) {
            requireQuorumWithout(name);
            voters.erase(name);
        }
        voters.add(name);
    }
}
