package awefs.upkeep.status;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.MetaClient;
import awefs.client.SnapshotRoot;
import awefs.client.connections.Connections;
import awefs.client.namespace.Namespace;
import awefs.coding.Range;
import awefs.config.text.RefusedException;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.Value;
import awefs.model.fs.Attributes;
import awefs.model.fs.BlockMap;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.Name;
import awefs.protocol.codec.BlockOps;
import awefs.register.StripeStore;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.FragmentCheck;
import java.time.Instant;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Where a file's bytes lie, and how its fragments are. The names of the components are those of {@code --json}.
 *
 * @param birthTime null if the file was made in format 1
 */
public record FileLocation(
        String path, long inode, long sizeBytes, @Nullable String birthTime, boolean healthy, List<Block> blocks) {

    public record Block(long index, List<StripeView> stripes) {}

    /**
     * A stripe, and how many of the block's bytes it supplies.
     *
     * @param staged whether its bytes are on the metadata replicas, and in no fragment yet
     * @param pack the stripe that holds its bytes with those of others, and whose fragments are listed; or null
     */
    public record StripeView(
            String id,
            int usedBytes,
            boolean staged,
            @Nullable String pack,
            List<Fragment> fragments) {}

    /** Its health is "good", "missing", "wrong" or "unanswered", by a check of its first cell. */
    public record Fragment(int index, String node, String health) {}

    /** Looks at the first {@code maxBlocks} blocks that are not holes. */
    public static FileLocation of(
            MetaClient meta,
            Connections connections,
            StripeStore stripes,
            Namespace namespace,
            List<Name> path,
            int maxBlocks) {
        String shown = Name.join(path);

        ClusterView nodes = ClusterView.glance(meta, connections);
        try {
            Attributes file = SnapshotRoot.STANDARD.resolve(meta.env(), namespace, path);
            if (!file.isRegular()) {
                throw new RefusedException(shown + " has no blocks; name a regular file");
            }
            List<Block> blocks = new ArrayList<>();
            for (long next = 0; next != Long.MAX_VALUE && blocks.size() < maxBlocks; ) {
                BlockMap map = meta.ask(BlockOps.blocks(file.id(), next));
                map.blocks().entrySet().stream()
                        .limit(maxBlocks - blocks.size())
                        .forEach(block -> blocks.add(
                                new Block(block.getKey(), stripes(connections, stripes, nodes, block.getValue()))));
                next = map.end();
            }
            boolean healthy = blocks.stream()
                    .flatMap(block -> block.stripes().stream())
                    .flatMap(stripe -> stripe.fragments().stream())
                    .allMatch(fragment -> fragment.health().equals(FragmentCheck.GOOD.toString()));
            return new FileLocation(
                    shown,
                    file.id().value(),
                    file.sizeBytes(),
                    file.btime().map(Instant::toString).orElse(null),
                    healthy,
                    blocks);
        } catch (ErrnoException e) {
            throw new RefusedException(
                    "the volume has no file " + shown + "; give a path from its root, or one on a mount", e);
        }
    }

    private static List<StripeView> stripes(
            Connections connections, StripeStore stripes, ClusterView nodes, Value value) {
        Map<Stripe, Integer> used = new LinkedHashMap<>();
        value.pointer()
                .extents()
                .list()
                .forEach(extent ->
                        used.merge(value.stripe(extent), extent.range().length(), Integer::sum));
        List<StripeView> views = new ArrayList<>();
        used.forEach((own, bytes) -> {
            Stripe stripe = value.carrier(own);
            List<CompletableFuture<Fragment>> fragments = IntStream.range(
                            0, stripe.fragments().size())
                    .mapToObj(index -> {
                        NodeId node = stripe.fragments().get(index).node();
                        return (nodes.isUp(node)
                                        ? FragmentCheck.of(connections, stripes, stripe, index, new Range(0, 1))
                                        : completedFuture(FragmentCheck.NO_ANSWER))
                                .thenApply(verdict -> new Fragment(index, node.name(), verdict.toString()));
                    })
                    .toList();
            views.add(new StripeView(
                    own.id().toString(),
                    bytes,
                    own.isStaged(),
                    own.isRecoded() ? null : Objects.toString(own.pack(), null),
                    connections.env().await(Futures.all(fragments))));
        });
        return views;
    }
}
