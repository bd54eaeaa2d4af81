package awefs.file;

import awefs.async.Futures;
import awefs.client.session.Session;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.directory.Stripe;
import awefs.model.fs.InodeId;
import awefs.register.BlockCopy;
import awefs.register.Upload;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;

/** Writes to one file that will commit together: either at offsets, or appended wherever the file ends by then. */
final class PendingWrite {
    private static final int MAX_BLOCKS = 64;

    /** Keeps the command that commits it well within a batch. */
    private static final int MAX_WRITES = 8192;

    /** The uploads of a pending write, once they are durable. */
    record Uploaded(SortedMap<Long, List<Range>> runs, List<Upload> uploads, boolean append) {
        /** Takes the acknowledgements as they are now, so it is best called just before the commit. */
        FileChange change() {
            List<Stripe> stripes = uploads.stream().map(Upload::stripe).toList();
            if (append) {
                return new FileChange.Append(stripes.get(0));
            }
            SortedMap<Long, Extents> blocks = new TreeMap<>();
            Iterator<Stripe> next = stripes.iterator();
            runs.forEach((index, ranges) ->
                    blocks.put(index, BlockCopy.extents(ranges, next.next().id())));
            return new FileChange.Write(blocks, stripes);
        }
    }

    final Session session;
    final boolean append;
    final CompletableFuture<Void> ended = new CompletableFuture<>();

    /** Whether its writer waits for it, so that a refusal loses nothing that was accepted. */
    volatile boolean awaited;

    boolean refused;

    private final Geometry geometry;
    private final SortedMap<Long, DirtyBlock> blocks = new TreeMap<>();
    private long memoryBytes;
    private long writtenBytes;
    private int writes;
    private long end;
    private Instant mtime = Instant.EPOCH;

    PendingWrite(Session session, boolean append, Geometry geometry) {
        this.session = session;
        this.append = append;
        this.geometry = geometry;
    }

    /** Whether bytes that lie within one block can join. Appended bytes are kept as if the file were empty. */
    boolean fits(long offset, int length) {
        DirtyBlock block = blocks.get(append ? 0 : geometry.blockAt(offset));
        return writes < MAX_WRITES && (block == null ? blocks.size() < MAX_BLOCKS : block.fits(length));
    }

    /** Whether the block's buffer can take these bytes without growing. */
    boolean hasSpareBytes(long offset, int length) {
        DirtyBlock block = blocks.get(append ? 0 : geometry.blockAt(offset));
        return block != null
                && fits(offset, length)
                && length <= block.spareBytes()
                && (append || length <= geometry.blockBytes() - geometry.offsetInBlock(offset));
    }

    /**
     * Takes bytes that fit, and returns by how much its memory grew.
     *
     * @param streaming whether the whole block is likely to be written, which saves growing its buffer
     */
    long write(long offset, ByteBuffer source, int length, boolean streaming, Instant now) {
        long position = append ? end : offset;
        DirtyBlock block = blocks.get(geometry.blockAt(position));
        int capacityBefore = block == null ? 0 : block.capacity();
        if (block == null) {
            block = new DirtyBlock(geometry.blockBytes(), streaming ? geometry.blockBytes() : length);
            blocks.put(geometry.blockAt(position), block);
        }
        block.write(geometry.offsetInBlock(position), source, length);
        writes += position == end ? 0 : 1;
        end = Math.max(end, position + length);
        writtenBytes += length;
        mtime = now;
        memoryBytes += block.capacity() - capacityBefore;
        return (long) block.capacity() - capacityBefore;
    }

    List<Patch> patches(long block, Range range) {
        DirtyBlock dirty = append ? null : blocks.get(block);
        return dirty == null ? List.of() : dirty.patches(range);
    }

    long memoryBytes() {
        return memoryBytes;
    }

    long writtenBytes() {
        return writtenBytes;
    }

    /** The size that the file has at least, once this is committed. */
    long end() {
        return append ? 0 : end;
    }

    Instant mtime() {
        return mtime;
    }

    /** Uploads a stripe for each block, side by side. If one fails, the others are discarded. */
    CompletableFuture<Uploaded> upload(FileServices services, InodeId file, Executor coders) {
        SortedMap<Long, List<Range>> runs = Collections.synchronizedSortedMap(new TreeMap<>());
        List<CompletableFuture<Upload>> uploads = new ArrayList<>();
        blocks.forEach((index, block) ->
                uploads.add(CompletableFuture.supplyAsync(block::pack, coders).thenCompose(packed -> {
                    runs.put(index, packed.runs());
                    return services.staging.store(
                            session, packed.bytes(), packed.part(), services.staging.limitFor(file, writtenBytes));
                })));
        return Futures.all(uploads)
                .whenComplete((all, failure) -> {
                    if (failure != null) {
                        uploads.forEach(upload ->
                                upload.thenAccept(done -> session.uploads().discard(done)));
                    }
                })
                .thenApply(all -> new Uploaded(runs, all, append));
    }
}
