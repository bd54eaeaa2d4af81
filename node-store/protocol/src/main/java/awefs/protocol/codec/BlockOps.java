package awefs.protocol.codec;

import awefs.directory.BlockId;
import awefs.directory.FileChange;
import awefs.directory.Pointer;
import awefs.directory.Snapshot;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import awefs.model.fs.BlockMap;
import awefs.model.fs.CommitResult;
import awefs.model.fs.InodeId;
import awefs.wire.Commands;
import awefs.wire.Queries;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;

/** Operations on the blocks of files. */
public final class BlockOps {
    /** Blocks whose stripes hold dead bytes, and where the next page starts unless this is the last. */
    public record WastefulPage(List<BlockId> blocks, Optional<BlockId> next) {}

    private BlockOps() {}

    /** The pointers of the next blocks that are not holes. */
    public static Query<BlockMap> blocks(InodeId file, long first) {
        return Query.of(
                Queries.Query.newBuilder()
                        .setBlocks(Queries.Blocks.newBuilder()
                                .setInode(file.value())
                                .setFirst(first)),
                answer -> {
                    Map<StripeId, Stripe> stripes = RecordCodec.stripes(answer.getStripesList());
                    NavigableMap<Long, Value> blocks = new TreeMap<>();
                    ChangeCodec.blocks(answer.getBlocksList())
                            .forEach((index, extents) ->
                                    blocks.put(index, new Value(new Pointer(Timestamp.ZERO, 0, extents), stripes)));
                    return new BlockMap(NameOps.decode(answer.getInodes(0)), first, answer.getBlocksEnd(), blocks);
                });
    }

    public static Query<Snapshot> scan(BlockId block) {
        return Query.of(
                Queries.Query.newBuilder().setScan(encode(block, 0)),
                answer -> new Snapshot(
                        RecordCodec.decode(answer.getRegister()),
                        RecordCodec.stripes(answer.getStripesList()),
                        answer.getUnwrittenLength()));
    }

    public static Query<WastefulPage> wasteful(BlockId from) {
        return Query.of(
                Queries.Query.newBuilder().setWastefulFrom(encode(from, 0)),
                answer -> new WastefulPage(
                        answer.getWastefulList().stream().map(BlockOps::decode).toList(),
                        answer.hasWastefulNext() ? Optional.of(decode(answer.getWastefulNext())) : Optional.empty()));
    }

    public static Command<CommitResult> change(InodeId file, FileChange change, Instant mtime) {
        Commands.Change.Builder command = Commands.Change.newBuilder()
                .setInode(file.value())
                .setChange(ChangeCodec.encode(change))
                .setMtime(RecordCodec.encode(mtime));
        return Command.of(Commands.Command.newBuilder().setChange(command), result -> {
            Commands.Changed changed = result.getChanged();
            return new CommitResult(
                    NameOps.decode(result.getInodes(0)),
                    changed.hasRemainder() ? Optional.of(ChangeCodec.decode(changed.getRemainder())) : Optional.empty(),
                    changed.getCrowdedBlocksMap());
        });
    }

    /**
     * Replaces extents with their copy. A block that has changed meanwhile is left alone, so there is nothing to read.
     */
    public static Command<Void> rewrite(InodeId file, FileChange rewrite) {
        return Command.of(change(file, rewrite, Instant.EPOCH).message().toBuilder());
    }

    public static Command<Void> announce(BlockId block, long readIndex) {
        return Command.of(Commands.Command.newBuilder().setAnnounce(encode(block, readIndex)));
    }

    public static Command<Void> finish(BlockId block, long readIndex) {
        return Command.of(Commands.Command.newBuilder().setFinish(encode(block, readIndex)));
    }

    private static Commands.Read.Builder encode(BlockId block, long readIndex) {
        return Commands.Read.newBuilder()
                .setInode(block.file())
                .setBlock(block.index())
                .setReadIndex(readIndex);
    }

    private static BlockId decode(Commands.Read block) {
        return new BlockId(block.getInode(), block.getBlock());
    }
}
