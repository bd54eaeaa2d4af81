package awefs.client;

import awefs.coding.Geometry;
import awefs.directory.Pointer;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import awefs.meta.Attributes;
import awefs.meta.ChangeCodec;
import awefs.meta.InodeId;
import awefs.meta.RecordCodec;
import awefs.wire.Queries;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/**
 * The current values of a run of a file's blocks, and the file's attributes at the same moment.
 *
 * @param end blocks from {@code first} up to here that are not in {@code blocks} are holes
 * @param blocks by index; their lengths are not filled in, since those follow from the size
 */
public record BlockMap(Attributes attributes, long first, long end, NavigableMap<Long, Value> blocks) {
    public static Queries.Query.Builder query(InodeId file, long first) {
        return Queries.Query.newBuilder()
                .setBlocks(Queries.Blocks.newBuilder().setInode(file.value()).setFirst(first));
    }

    public static CompletableFuture<BlockMap> fetch(MetaQueries queries, InodeId file, long first) {
        return queries.ask(query(file, first)).thenApply(answer -> decode(first, answer));
    }

    public static BlockMap decode(long first, Queries.Answer answer) {
        Map<StripeId, Stripe> stripes = RecordCodec.stripes(answer.getStripesList());
        NavigableMap<Long, Value> blocks = new TreeMap<>();
        ChangeCodec.blocks(answer.getBlocksList())
                .forEach((index, extents) ->
                        blocks.put(index, new Value(new Pointer(Timestamp.ZERO, 0, extents), stripes)));
        return new BlockMap(Attributes.decode(answer.getInodes(0)), first, answer.getBlocksEnd(), blocks);
    }

    /** The map of a file that has just been created. */
    public static BlockMap empty(Attributes attributes) {
        return new BlockMap(attributes, 0, Long.MAX_VALUE, new TreeMap<>());
    }

    public Value block(long index, Geometry geometry) {
        return blocks.getOrDefault(index, Value.EMPTY).withLength(geometry.bytesBefore(attributes.sizeBytes(), index));
    }
}
