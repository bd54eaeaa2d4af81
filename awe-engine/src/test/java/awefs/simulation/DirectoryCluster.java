package awefs.simulation;

import awefs.directory.NodeId;
import awefs.leaderless.DirectoryNode;
import awefs.leaderless.DirectoryNodes;
import awefs.leaderless.DirectoryUpkeep;
import awefs.leaderless.Epoch;
import awefs.leaderless.Membership;
import awefs.leaderless.MemoryDirectoryNode;
import awefs.leaderless.RegisterId;
import awefs.leaderless.SealedEntry;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/** The directory side of a cluster's nodes. The same ones are faulty. */
final class DirectoryCluster {
    private static final int ROWS_PER_SLOT = 3;
    private static final int CLAIM_ROW = 0;

    private final Cluster cluster;
    private final Map<NodeId, MemoryDirectoryNode> honest = new TreeMap<>();
    private final Map<List<Object>, SealedEntry> everStored = new HashMap<>();
    private Membership membership;

    DirectoryCluster(Cluster cluster) {
        this.cluster = cluster;
        this.membership = anyMembership(Epoch.FIRST);
        cluster.honest.keySet().forEach(node -> honest.put(node, new MemoryDirectoryNode()));
        membership.nodes().stream()
                .filter(honest::containsKey)
                .forEach(node -> honest.get(node).open(Epoch.FIRST));
    }

    private Membership anyMembership(long epoch) {
        int t = cluster.scenario.redundancy().t();
        List<NodeId> nodes = new ArrayList<>(cluster.nodes);
        for (int extra = cluster.random.nextInt(nodes.size() - 3 * t); extra > 0; extra--) {
            nodes.remove(cluster.anyOf(nodes));
        }
        return new Membership(epoch, nodes, t);
    }

    /** Moves the directory to other nodes, and wipes those that it left. */
    CompletableFuture<Void> changeMembership() {
        ClientProcess operator = cluster.newReliableProcess();
        Membership next = anyMembership(membership.epoch() + 1);
        return new DirectoryUpkeep(nodes(operator)::node, operator, cluster.scenario.tuning(), Cluster.KEY)
                .change(membership, next)
                .thenRun(() -> {
                    cluster.coverage.count(Coverage.Event.MEMBERSHIP_CHANGE);
                    membership = next;
                    honest.keySet().stream()
                            .filter(node -> !next.nodes().contains(node))
                            .forEach(node -> honest.get(node).wipe());
                });
    }

    DirectoryNodes nodes(ClientProcess process) {
        DirectoryNode faulty = cluster.adversary.directoryNode(process.id);
        return new DirectoryNodes() {
            @Override
            public DirectoryNode node(NodeId id) {
                return new Link(process, honest.containsKey(id) ? honest.get(id) : faulty);
            }

            @Override
            public Membership membership() {
                return membership;
            }
        };
    }

    /** A directory node at the far end of the network. */
    private final class Link implements DirectoryNode {
        private final ClientProcess process;
        private final DirectoryNode node;

        Link(ClientProcess process, DirectoryNode node) {
            this.process = process;
            this.node = node;
        }

        @Override
        public CompletableFuture<Void> store(long epoch, RegisterId register, List<SealedEntry> entries) {
            for (SealedEntry entry : entries) {
                if (entry.row() % ROWS_PER_SLOT == CLAIM_ROW) {
                    // Each claimant of a generation signs its own claim. Only the winner writes states in it.
                    continue;
                }
                SealedEntry first = everStored.putIfAbsent(List.of(register, entry.row(), entry.version()), entry);
                cluster.loop.require(
                        first == null || first.equals(entry),
                        () -> "Lemma 4: row %d has two contents at version %x".formatted(entry.row(), entry.version()));
            }
            return process.call(() -> node.store(epoch, register, entries));
        }

        @Override
        public CompletableFuture<List<SealedEntry>> load(Epoch epoch, RegisterId register) {
            return process.call(() -> node.load(epoch, register));
        }

        @Override
        public CompletableFuture<List<RegisterId>> list(Epoch epoch, RegisterId after, int limit) {
            return process.call(() -> node.list(epoch, after, limit));
        }

        @Override
        public CompletableFuture<Void> seal(long epoch) {
            return process.call(() -> node.seal(epoch));
        }

        @Override
        public CompletableFuture<Void> fill(RegisterId register, List<SealedEntry> entries) {
            return process.call(() -> node.fill(register, entries));
        }

        @Override
        public CompletableFuture<Void> open(long epoch) {
            return process.call(() -> node.open(epoch));
        }
    }
}
