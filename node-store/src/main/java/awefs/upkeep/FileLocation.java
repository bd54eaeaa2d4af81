package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.BlockMap;
import awefs.client.VolumeClient;
import awefs.coding.Range;
import awefs.config.RefusedException;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.Value;
import awefs.meta.Attributes;
import awefs.meta.ErrnoException;
import awefs.meta.InodeId;
import awefs.meta.Name;
import awefs.register.Futures;
import awefs.wire.Queries;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Where a file's bytes lie, and how its fragments are. The names of the components are those of {@code --json}. */
public record FileLocation(String path, long inode, long sizeBytes, boolean healthy, List<Block> blocks) {

    public record Block(long index, List<StripeView> stripes) {}

    /** A stripe, and how many of the block's bytes it supplies. */
    public record StripeView(String id, int usedBytes, List<Fragment> fragments) {}

    /** Its health is "good", "missing", "wrong" or "unanswered", by a check of its first cell. */
    public record Fragment(int index, String node, String health) {}

    /** Looks at the first {@code maxBlocks} blocks that are not holes. */
    public static FileLocation of(VolumeClient client, List<Name> path, int maxBlocks) {
        String shown = path.stream().map(Name::toString).collect(Collectors.joining("/", "/", ""));
        Queries.Lookup.Builder lookup = Queries.Lookup.newBuilder().setParent(InodeId.ROOT.value());
        path.forEach(name -> lookup.addPath(name.bytes()));
        Attendance nodes = Attendance.glance(client);
        try {
            Attributes file = Attributes.decode(
                    client.ask(Queries.Query.newBuilder().setLookup(lookup)).getInodes(0));
            if (!file.isRegular()) {
                throw new RefusedException(shown + " has no blocks; name a regular file");
            }
            List<Block> blocks = new ArrayList<>();
            for (long next = 0; next != Long.MAX_VALUE && blocks.size() < maxBlocks; ) {
                BlockMap map = Futures.await(BlockMap.fetch(client.queries(), file.id(), next));
                map.blocks().entrySet().stream()
                        .limit(maxBlocks - blocks.size())
                        .forEach(block ->
                                blocks.add(new Block(block.getKey(), stripes(client, nodes, block.getValue()))));
                next = map.end();
            }
            boolean healthy = blocks.stream()
                    .flatMap(block -> block.stripes().stream())
                    .flatMap(stripe -> stripe.fragments().stream())
                    .allMatch(fragment -> fragment.health().equals(Verdict.GOOD.toString()));
            return new FileLocation(shown, file.id().value(), file.sizeBytes(), healthy, blocks);
        } catch (ErrnoException e) {
            throw new RefusedException(
                    "the volume has no file " + shown + "; give a path from its root, or one on a mount", e);
        }
    }

    private static List<StripeView> stripes(VolumeClient client, Attendance nodes, Value value) {
        Map<Stripe, Integer> used = new LinkedHashMap<>();
        value.pointer()
                .extents()
                .list()
                .forEach(extent ->
                        used.merge(value.stripe(extent), extent.range().length(), Integer::sum));
        List<StripeView> stripes = new ArrayList<>();
        used.forEach((stripe, bytes) -> {
            List<CompletableFuture<Fragment>> fragments = IntStream.range(
                            0, stripe.fragments().size())
                    .mapToObj(index -> {
                        NodeId node = stripe.fragments().get(index).node();
                        return (nodes.isUp(node)
                                        ? Verdict.of(client, stripe, index, new Range(0, 1))
                                        : completedFuture(Verdict.NO_ANSWER))
                                .thenApply(verdict -> new Fragment(index, node.name(), verdict.toString()));
                    })
                    .toList();
            stripes.add(new StripeView(
                    stripe.id().toString(), bytes, Futures.all(fragments).join()));
        });
        return stripes;
    }
}
