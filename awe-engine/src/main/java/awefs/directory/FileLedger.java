package awefs.directory;

import static java.util.Objects.requireNonNull;

import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.directory.LedgerTables.FileSize;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Applies changes of whole files to their block registers and sizes together, so no size is seen before its data. */
public final class FileLedger {
    /** The most blocks that one step cuts, so that a huge file cannot hold up other clients. */
    public static final int BLOCKS_PER_STEP = 128;

    /**
     * What a change did.
     *
     * @param remainder what is left of a change that was too large for one step
     * @param written the new content of each block that it wrote, by block index
     */
    public record Applied(@Nullable FileChange remainder, SortedMap<Long, Extents> written) {}

    private final LedgerTables tables;
    private final Geometry geometry;
    private final StripeLedger stripes;
    private final BlockLedger blocks;

    /** A ledger for one transaction. It gathers that transaction's garbage. */
    public FileLedger(LedgerTables tables, Geometry geometry) {
        this.tables = tables;
        this.geometry = geometry;
        this.stripes = new StripeLedger(tables);
        this.blocks = new BlockLedger(tables, stripes, geometry);
    }

    public StripeLedger stripes() {
        return stripes;
    }

    public BlockLedger blocks() {
        return blocks;
    }

    public Applied apply(ClientId writer, long file, FileChange change) {
        change.stripes().forEach(stripes::admit);
        Step step = new Step(writer, file);
        FileChange remainder = null;
        if (change instanceof FileChange.Write write) {
            step.write(write.blocks());
        } else if (change instanceof FileChange.Append append) {
            step.append(append.stripe());
        } else if (change instanceof FileChange.Truncate truncate) {
            remainder = step.truncate(truncate);
        } else if (change instanceof FileChange.Extend extend) {
            step.resize(Math.max(step.sizeBytes(), extend.sizeBytes()));
        } else if (change instanceof FileChange.Punch punch) {
            remainder = step.punch(punch);
        } else if (change instanceof FileChange.Copy copy) {
            remainder = step.copy(copy, tables.source(copy.source(), geometry.blockAt(copy.sourceOffset())));
        } else if (change instanceof FileChange.Rewrite rewrite) {
            step.edit(rewrite.block(), now -> now.replaceUnchanged(rewrite.original(), rewrite.copy()));
        }
        change.stripes().forEach(stripe -> stripes.dropIfUnused(stripe.id()));
        return new Applied(remainder, step.written);
    }

    /** Like {@link #apply}, from a source that the tables cannot name. */
    public Applied copy(ClientId writer, long file, FileChange.Copy copy, LedgerTables.Source source) {
        Step step = new Step(writer, file);
        return new Applied(step.copy(copy, source), step.written);
    }

    /** One writer's step on one file. */
    private final class Step {
        private final ClientId writer;
        private final long file;
        private final SortedMap<Long, Extents> written = new TreeMap<>();

        Step(ClientId writer, long file) {
            this.writer = writer;
            this.file = file;
        }

        void write(SortedMap<Long, Extents> pieces) {
            long last = pieces.lastKey();
            resize(Math.max(
                    sizeBytes(),
                    geometry.startOf(last) + requireNonNull(pieces.get(last)).end()));
            pieces.forEach((index, piece) -> edit(index, now -> now.overlay(piece)));
        }

        void append(Stripe stripe) {
            long start = sizeBytes();
            long end = start + stripe.length();
            SortedMap<Long, Extents> pieces = new TreeMap<>();
            for (long index = geometry.blockAt(start); index < geometry.blocksIn(end); index++) {
                Range range = within(index, start, end);
                int stripeOffset = (int) (geometry.startOf(index) + range.start() - start);
                pieces.put(index, Extents.of(new Extent(range, stripe.id(), stripeOffset)));
            }
            write(pieces);
        }

        /** Works from the end, so that the file is a prefix of its old self after every step. */
        @Nullable
        FileChange truncate(FileChange.Truncate change) {
            long oldSize = sizeBytes();
            long target = change.sizeBytes();
            if (target >= oldSize) {
                resize(target);
                return null;
            }
            List<Long> cut = indexes(tables.registers().descending(first(target), end(oldSize), BLOCKS_PER_STEP));
            long size =
                    cut.size() < BLOCKS_PER_STEP ? target : Math.max(target, geometry.startOf(cut.get(cut.size() - 1)));
            resize(size);
            cut.forEach(index -> edit(index, now -> now.clip(within(index, 0, size))));
            return size == target ? null : change;
        }

        @Nullable
        FileChange punch(FileChange.Punch hole) {
            List<Long> cut =
                    indexes(tables.registers().ascending(first(hole.start()), end(hole.end()), BLOCKS_PER_STEP));
            cut.forEach(index -> edit(index, now -> now.punch(within(index, hole.start(), hole.end()))));
            long next = cut.size() < BLOCKS_PER_STEP ? hole.end() : geometry.startOf(cut.get(cut.size() - 1) + 1);
            return next < hole.end() ? new FileChange.Punch(next, hole.end()) : null;
        }

        /** Each block is written once, so that no reader sees it cleared and not yet filled. */
        @Nullable
        FileChange copy(FileChange.Copy copy, LedgerTables.Source source) {
            long known = source.end() < geometry.blocksIn(source.sizeBytes())
                    ? geometry.startOf(source.end())
                    : source.sizeBytes();
            long start = copy.offset();
            long wanted = start + Math.min(copy.length(), known - copy.sourceOffset());
            if (wanted <= start) {
                return copy;
            }
            List<Long> replaced = indexes(tables.registers().ascending(first(start), end(wanted), BLOCKS_PER_STEP));
            long end = replaced.size() < BLOCKS_PER_STEP
                    ? wanted
                    : Math.min(wanted, geometry.startOf(replaced.get(replaced.size() - 1) + 1));
            SortedMap<Long, List<Extent>> pieces = new TreeMap<>();
            replaced.forEach(index -> pieces.put(index, new ArrayList<>()));
            source.blocks().forEach((index, extents) -> {
                long origin = geometry.startOf(index) - copy.sourceOffset() + start;
                extents.list().forEach(extent -> place(extent, origin, start, end, pieces));
            });
            resize(Math.max(sizeBytes(), end));
            pieces.forEach((index, piece) ->
                    edit(index, now -> now.punch(within(index, start, end)).overlay(new Extents(piece))));
            return copy.after(end - start);
        }

        /** Adds what lies within the bounds of an extent whose block is moved to {@code origin}. */
        private void place(Extent extent, long origin, long start, long end, SortedMap<Long, List<Extent>> pieces) {
            long first = origin + extent.range().start();
            long to = Math.min(end, first + extent.range().length());
            for (long from = Math.max(start, first); from < to; from = geometry.startOf(geometry.blockAt(from) + 1)) {
                long index = geometry.blockAt(from);
                pieces.computeIfAbsent(index, same -> new ArrayList<>())
                        .add(new Extent(
                                within(index, from, to),
                                extent.stripe(),
                                extent.stripeOffset() + (int) (from - first)));
            }
        }

        void edit(long index, UnaryOperator<Extents> edit) {
            BlockId block = new BlockId(file, index);
            Extents before = blocks.current(block);
            Extents after = edit.apply(before);
            if (!after.equals(before)) {
                blocks.write(writer, block, after);
                written.put(index, after);
                FileSize size = tables.size(file);
                long allocatedBytes = size.allocatedBytes() + after.bytes() - before.bytes();
                long allocatedPages = size.allocatedPages() + after.pages() - before.pages();
                tables.setSize(file, new FileSize(size.sizeBytes(), allocatedBytes, allocatedPages));
            }
        }

        void resize(long sizeBytes) {
            FileSize size = tables.size(file);
            tables.setSize(file, new FileSize(sizeBytes, size.allocatedBytes(), size.allocatedPages()));
        }

        long sizeBytes() {
            return tables.size(file).sizeBytes();
        }

        private Range within(long index, long start, long end) {
            return new Range(geometry.bytesBefore(start, index), geometry.bytesBefore(end, index));
        }

        private BlockId first(long offset) {
            return new BlockId(file, geometry.blockAt(offset));
        }

        private BlockId end(long offset) {
            return new BlockId(file, geometry.blocksIn(offset));
        }

        private static List<Long> indexes(List<Map.Entry<BlockId, Register>> rows) {
            return rows.stream().map(row -> row.getKey().index()).toList();
        }
    }
}
