package awefs.simulation;

import awefs.coding.ErasureCode;
import awefs.coding.Range;
import awefs.coding.VolumeKey;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.link.Link;
import awefs.register.DataNode;
import awefs.register.DataNodes;
import awefs.register.MemoryDataNode;
import awefs.register.Placement;
import awefs.register.StripeStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/** The nodes of one run, up to {@code t} of them faulty, and what else its clients share. */
final class Cluster {
    static final VolumeKey KEY = new VolumeKey(new byte[VolumeKey.BYTES]);

    final EventLoop loop = new EventLoop();
    final SplittableRandom random;
    final Scenario scenario;
    final Coverage coverage;
    final Adversary adversary;
    final Lemma6NeededFragmentsStay lemma6;
    final List<NodeId> nodes = new ArrayList<>();
    final SortedMap<NodeId, MemoryDataNode> honest = new TreeMap<>();

    private final Placement placement;
    private final ErasureCode code;

    Cluster(Scenario scenario, SplittableRandom random, Coverage coverage) {
        this.scenario = scenario;
        this.random = random;
        this.coverage = coverage;
        this.adversary = new Adversary(loop, random, coverage);
        this.lemma6 = new Lemma6NeededFragmentsStay(this);
        this.code = ErasureCode.portable(scenario.redundancy());
        for (int i = 0; i < scenario.nodes(); i++) {
            nodes.add(new NodeId("node" + i));
            honest.put(nodes.get(i), new MemoryDataNode());
        }
        for (int i = random.nextInt(8) == 0 ? 1 : 0; i < scenario.redundancy().t(); i++) {
            honest.remove(anyOf(List.copyOf(honest.keySet())));
        }
        this.placement = new Placement(nodes.stream()
                .map(node -> new Placement.Target(node, node.name(), 1))
                .toList());
    }

    <T> T anyOf(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }

    ClientProcess newProcess(int slowness) {
        return new ClientProcess(loop, random, scenario.lossPercent(), slowness);
    }

    /** A process for work that is not under test, such as cleaning up. Its links lose nothing. */
    ClientProcess newReliableProcess() {
        return new ClientProcess(loop, random, 0, 1);
    }

    boolean isHeldHonestly(Location location) {
        MemoryDataNode node = honest.get(location.node());
        return node != null && node.holds(location.key());
    }

    /** Every fragment on an honest node. */
    List<Location> stored() {
        List<Location> stored = new ArrayList<>();
        honest.forEach((id, node) -> node.keys().forEach(key -> stored.add(new Location(id, key))));
        return stored;
    }

    StripeStore stripes(ClientProcess process) {
        return new StripeStore(dataNodes(process), process, scenario.tuning(), code, scenario.geometry(), KEY);
    }

    DataNodes dataNodes(ClientProcess process) {
        Link link = new Link(
                process, scenario.tuning().linkLimits(scenario.redundancy().t()), Link.Nodes.OPAQUE);
        return new DataNodes() {
            @Override
            public Link link() {
                return link;
            }

            @Override
            public DataNode node(NodeId id) {
                return new FarNode(
                        process, id, honest.containsKey(id) ? honest.get(id) : adversary.dataNode(process.id));
            }

            @Override
            public Placement placement() {
                return placement;
            }

            @Override
            public void reportBadReply(Location location) {}
        };
    }

    /** A data node at the far end of the network. */
    private final class FarNode implements DataNode {
        private final ClientProcess process;
        private final NodeId id;
        private final DataNode node;

        FarNode(ClientProcess process, NodeId id, DataNode node) {
            this.process = process;
            this.id = id;
            this.node = node;
        }

        @Override
        public CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
            return process.call(() -> node.write(key, fragment));
        }

        @Override
        public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
            return process.fetch(() -> {
                lemma6.served(process, new Location(id, key));
                return node.read(key, ranges);
            });
        }

        @Override
        public CompletableFuture<Void> free(List<FragmentKey> keys) {
            return process.call(() -> {
                keys.forEach(key -> lemma6.freeing(new Location(id, key)));
                return node.free(keys);
            });
        }

        @Override
        public CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
            return process.call(() -> node.list(after, limit));
        }
    }
}
