package awefs.protocol.codec;

import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.wire.Commands;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;

/** Converts between a {@link FileChange} and its form in the log. */
public final class ChangeCodec {
    private ChangeCodec() {}

    public static Commands.FileChange encode(FileChange change) {
        Commands.FileChange.Builder wire = Commands.FileChange.newBuilder();
        if (change instanceof FileChange.Write write) {
            Commands.FileChange.Write.Builder pieces = Commands.FileChange.Write.newBuilder();
            write.blocks().forEach((index, extents) -> pieces.addBlocks(block(index, extents)));
            write.stripes().forEach(stripe -> pieces.addStripes(RecordCodec.encode(stripe)));
            wire.setWrite(pieces);
        } else if (change instanceof FileChange.Append append) {
            wire.setAppend(RecordCodec.encode(append.stripe()));
        } else if (change instanceof FileChange.Truncate truncate) {
            wire.setTruncate(truncate.sizeBytes());
        } else if (change instanceof FileChange.Extend extend) {
            wire.setExtend(extend.sizeBytes());
        } else if (change instanceof FileChange.Punch punch) {
            wire.setPunch(Commands.FileChange.Punch.newBuilder()
                    .setStart(punch.start())
                    .setEnd(punch.end()));
        } else if (change instanceof FileChange.Copy copy) {
            wire.setCopy(Commands.FileChange.Copy.newBuilder()
                    .setSource(copy.source())
                    .setSourceOffset(copy.sourceOffset())
                    .setOffset(copy.offset())
                    .setLength(copy.length()));
        } else if (change instanceof FileChange.Rewrite rewrite) {
            wire.setRewrite(Commands.FileChange.Rewrite.newBuilder()
                    .setOriginal(block(rewrite.block(), rewrite.original()))
                    .addAllCopy(RecordCodec.encode(rewrite.copy()))
                    .setStripe(RecordCodec.encode(rewrite.stripe())));
        }
        return wire.build();
    }

    public static FileChange decode(Commands.FileChange wire) {
        return switch (wire.getKindCase()) {
            case WRITE ->
                new FileChange.Write(
                        blocks(wire.getWrite().getBlocksList()),
                        List.copyOf(RecordCodec.stripes(wire.getWrite().getStripesList())
                                .values()));
            case APPEND -> new FileChange.Append(RecordCodec.decode(wire.getAppend()));
            case TRUNCATE -> new FileChange.Truncate(wire.getTruncate());
            case EXTEND -> new FileChange.Extend(wire.getExtend());
            case PUNCH ->
                new FileChange.Punch(wire.getPunch().getStart(), wire.getPunch().getEnd());
            case COPY ->
                new FileChange.Copy(
                        wire.getCopy().getSource(),
                        wire.getCopy().getSourceOffset(),
                        wire.getCopy().getOffset(),
                        wire.getCopy().getLength());
            case REWRITE ->
                new FileChange.Rewrite(
                        wire.getRewrite().getOriginal().getIndex(),
                        RecordCodec.extents(wire.getRewrite().getOriginal().getExtentsList()),
                        RecordCodec.extents(wire.getRewrite().getCopyList()),
                        RecordCodec.decode(wire.getRewrite().getStripe()));
            case KIND_NOT_SET -> throw new IllegalArgumentException("a change of no known kind");
        };
    }

    public static Commands.Block block(long index, Extents extents) {
        return Commands.Block.newBuilder()
                .setIndex(index)
                .addAllExtents(RecordCodec.encode(extents))
                .build();
    }

    public static SortedMap<Long, Extents> blocks(List<Commands.Block> wire) {
        SortedMap<Long, Extents> blocks = new TreeMap<>();
        wire.forEach(block -> blocks.put(block.getIndex(), RecordCodec.extents(block.getExtentsList())));
        return blocks;
    }
}
