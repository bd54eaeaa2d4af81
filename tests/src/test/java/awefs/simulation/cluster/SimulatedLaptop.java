package awefs.simulation.cluster;

import awefs.upkeep.backup.LocalReplica;
import awefs.wire.MetaWire;

/** A machine that runs the only replica of a volume itself, and can crash, sleep and lose its network. */
public final class SimulatedLaptop {
    public final String name;

    private final SimulatedCluster cluster;
    private final SimulatedRaft raft;
    private final SimulatedReplica replica;
    private SimulatedCluster.Image aside;
    private boolean online = true;

    SimulatedLaptop(SimulatedCluster cluster, String name, SimulatedRaft raft, SimulatedReplica replica) {
        this.cluster = cluster;
        this.name = name;
        this.raft = raft;
        this.replica = replica;
        replica.embed();
    }

    public SimulatedProcess newProcess() {
        SimulatedProcess process = cluster.newProcess();
        process.moveTo(name, node -> node.equals(replica.name) ? name : online ? node : "nowhere");
        return process;
    }

    public void setOnline(boolean now) {
        online = now;
    }

    /** The replica loses what it had not synced, and replays its log. */
    public void restartReplica() {
        replica.setRunning(false);
        replica.setRunning(true);
    }

    public SimulatedCluster.Image store() {
        return new SimulatedCluster.Image(raft.last().rows(), raft.last().index());
    }

    public void replaceStore(SimulatedCluster.Image image) {
        emptyStore();
        replica.enterGroup(
                MetaWire.Group.newBuilder().addReplicas(replica.self()).build());
        raft.replaceState(image.rows, image.index);
    }

    private void emptyStore() {
        replica.setRunning(false);
        replica.wipe();
        replica.setRunning(true);
    }

    public LocalReplica replica() {
        return new LocalReplica() {
            @Override
            public void setStoreAside() {
                aside = store();
                emptyStore();
            }

            @Override
            public boolean hasStoreAside() {
                return aside != null;
            }

            @Override
            public void putStoreBack() {
                replaceStore(aside);
                aside = null;
            }

            @Override
            public void deleteStoreAside() {
                aside = null;
            }
        };
    }
}
