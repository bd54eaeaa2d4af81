package awefs.file;

import awefs.client.session.Session;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.directory.BlockId;
import awefs.directory.Extent;
import awefs.directory.FileChange;
import awefs.directory.Value;
import awefs.model.fs.Attributes;
import awefs.model.fs.BlockMap;
import awefs.model.fs.CommitResult;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.LongStream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A regular file that is open on this mount. All its descriptors share it, so they see each other's writes at once. */
public final class OpenFile {
    private static final Logger LOG = LoggerFactory.getLogger(OpenFile.class);

    private final FileServices services;
    private final CommittedFile committed;
    private final WritePipeline writes;
    private final ReadAhead ahead;

    /**
     * Takes the file as it was just found.
     *
     * @param onOwnChange hears the attributes after each change that this mount commits
     * @param onLoss hears that writes which were accepted are lost
     */
    public OpenFile(FileServices services, Attributes attributes, Consumer<Attributes> onOwnChange, Runnable onLoss) {
        this.services = services;
        this.committed = new CommittedFile(services, attributes, onOwnChange);
        this.writes = new WritePipeline(services, committed, onLoss);
        this.ahead = new ReadAhead(services, committed);
    }

    public InodeId id() {
        return committed.id();
    }

    public void observe(Attributes attributes) {
        committed.observe(attributes);
    }

    public void observe(BlockMap map) {
        committed.observe(map);
    }

    /** Where appended bytes lie is known only once they are committed, so this waits for them. */
    public Attributes attributes(Waiter waiter) {
        placeAppends(waiter);
        return writes.attributes();
    }

    /** These leave out the buffered writes. */
    public Attributes committedAttributes() {
        return committed.attributes();
    }

    /** With buffered writes, but without waiting for the place of appended ones. */
    public Attributes attributesSoFar() {
        return writes.attributes();
    }

    /** Notes that the kernel may hold pages that are not the file's. */
    public void distrustKernel() {
        committed.distrustKernel();
    }

    /** Whether the kernel may hold such pages. The caller must then drop them. */
    public boolean takeKernelDistrust() {
        return committed.takeKernelDistrust();
    }

    /** Gives back what was fetched ahead for readers that have stopped. */
    public void dropIdleReadAhead() {
        ahead.clearIfIdle();
    }

    /** Calls off all fetching ahead, since the file has no reader any more. */
    public void dropReadAhead() {
        ahead.clear();
    }

    /** Fills {@code target} from {@code offset} on, or as far as the file goes. */
    public void read(Waiter waiter, long offset, ByteBuffer target) {
        placeAppends(waiter);
        for (long position = offset; target.hasRemaining(); ) {
            int start = services.geometry.offsetInBlock(position);
            int length = Math.min(target.remaining(), services.geometry.blockBytes() - start);
            int read = readInBlock(waiter, position, target.slice().limit(length));
            target.position(target.position() + read);
            position += read;
            if (read < length) {
                return;
            }
        }
    }

    private int readInBlock(Waiter waiter, long offset, ByteBuffer target) {
        Range range = Range.sized(services.geometry.offsetInBlock(offset), target.remaining());
        // Taken first: a write that commits meanwhile is then in the overlay, in the committed bytes, or in both.
        WritePipeline.Overlay overlay = writes.overlay(services.geometry.blockAt(offset), range);
        for (ReadAhead.Piece piece : ahead.read(offset, range.length())) {
            ByteBuffer bytes = waiter.await(piece.bytes());
            boolean endOfFile = bytes.remaining() < piece.length();
            target.put(bytes);
            if (endOfFile) {
                break;
            }
        }
        int length = (int) Math.max(target.position(), Math.min(range.length(), overlay.end() - offset));
        target.put(new byte[length - target.position()]);
        for (Patch patch : overlay.patches()) {
            target.put(
                    patch.range().start() - range.start(),
                    patch.bytes(),
                    patch.offset(),
                    patch.range().length());
        }
        return length;
    }

    /**
     * Takes all of {@code source}. It waits for memory if the nodes are behind, and for the commit if they are nearly
     * full.
     */
    public void write(Waiter waiter, Session session, long offset, ByteBuffer source, boolean append) {
        Errno.EFBIG.throwIf(offset > Limits.FILE_BYTES - source.remaining());
        awaitMemory(waiter, offset, source, append);
        if (!source.hasRemaining() || services.admission().admit(waiter, session, id(), source.remaining())) {
            writes.write(session, offset, source, append);
            return;
        }
        long losses = losses();
        PendingWrite write = writes.writeThrough(session, offset, source, append);
        try {
            waiter.await(write.ended);
        } catch (ErrnoException interrupted) {
            // It cannot be called back, and a program that repeated it would append twice.
            LOG.debug("a write to {} goes on without its writer", id());
        }
        Errno.ENOSPC.throwIf(!writes.accept(write));
        requireNoLossSince(losses);
    }

    /** Buffers bytes whose writer cannot be refused any more. */
    public void writePages(Waiter waiter, Session session, long offset, ByteBuffer source) {
        awaitMemory(waiter, offset, source, false);
        services.admission().onWrite(id(), source.remaining());
        writes.write(session, offset, source, false);
    }

    /** A block that has its buffer is filled first. Otherwise a slow link would get each block in pieces. */
    private void awaitMemory(Waiter waiter, long offset, ByteBuffer source, boolean append) {
        if (!writes.hasBufferFor(offset, source.remaining(), append)) {
            waiter.await(services.writeBudget.room());
        }
    }

    /** Completes when every write so far is committed or lost. {@link #losses} tells which. */
    public CompletableFuture<Void> flush() {
        return writes.flush();
    }

    /** Queues the writes so far, so that the caller's next command follows them and can share a commit with them. */
    public CompletableFuture<Void> handOver() {
        return writes.handOver();
    }

    public boolean hasPendingWrites() {
        return !writes.isIdle();
    }

    /** How many times writes that were accepted have been lost. */
    public long losses() {
        return writes.losses();
    }

    /** Fails with the cause if writes have been lost since {@link #losses} returned {@code seen}. */
    public void requireNoLossSince(long seen) {
        writes.requireNoLossSince(seen);
    }

    /**
     * Truncates, extends, punches or copies, after the writes so far, in bounded steps. Gives the part of a copy that
     * its source lacks.
     */
    public Optional<FileChange> change(Waiter waiter, Session session, FileChange change) {
        waiter.await(flush());
        long allocatedBytes = committed.attributes().allocatedBytes();
        for (Optional<FileChange> next = Optional.of(change); next.isPresent(); ) {
            CommitResult step;
            try {
                step = waiter.await(services.commits.commit(session, id(), next.get(), List.of(), services.env.now()));
            } catch (RuntimeException e) {
                // The kernel keeps its pages after an error, although earlier steps have taken effect.
                committed.distrustKernel();
                throw e;
            }
            if (change instanceof FileChange.Copy && step.remainder().equals(next)) {
                committed.observe(step.attributes());
                return next;
            }
            committed.onOwnChange(change, step.attributes());
            services.rewriter.relieve(committed, step.crowdedBlocks());
            next = step.remainder();
        }
        if (committed.attributes().allocatedBytes() != allocatedBytes) {
            bytesBeside(change)
                    .filter(offset -> offset >= 0)
                    .forEach(offset ->
                            services.rewriter.trim(new BlockId(id().value(), services.geometry.blockAt(offset))));
        }
        return Optional.empty();
    }

    /** The bytes beside a cut, whose stripes may now be mostly dead. */
    private static LongStream bytesBeside(FileChange change) {
        if (change instanceof FileChange.Punch hole) {
            return LongStream.of(hole.start() - 1, hole.end());
        }
        return change instanceof FileChange.Truncate cut ? LongStream.of(cut.sizeBytes() - 1) : LongStream.empty();
    }

    /**
     * The first position from {@code offset} on that holds data, or that lies in a hole. The end counts as a hole.
     * Programs assume that a disk allocates whole pages, so one byte makes its page data.
     */
    public long seek(Waiter waiter, long offset, boolean hole) {
        waiter.await(flush());
        Geometry geometry = services.geometry;
        Errno.ENXIO.throwIf(offset < 0);
        for (long position = offset; ; ) {
            BlockMap map = waiter.await(committed.fetch(geometry.blockAt(position)));
            long size = map.attributes().sizeBytes();
            Errno.ENXIO.throwIf(offset >= size);
            if (map.attributes().allocatedBytes() == size) {
                return hole ? size : position;
            }
            for (Map.Entry<Long, Value> block : map.blocks().entrySet()) {
                for (Extent extent : block.getValue().pointer().extents().list()) {
                    long first =
                            geometry.startOf(block.getKey()) + extent.range().start();
                    long start = first - first % Geometry.PAGE_BYTES;
                    long end = Geometry.pagesIn(first + extent.range().length()) * Geometry.PAGE_BYTES;
                    if (end > position && (!hole || start > position)) {
                        return hole ? position : Math.max(start, position);
                    }
                    position = Math.max(position, end);
                }
            }
            if (hole && geometry.blockAt(position) < map.end()) {
                return Math.min(position, size);
            }
            Errno.ENXIO.throwIf(map.end() == Long.MAX_VALUE);
            position = Math.max(position, geometry.startOf(map.end()));
        }
    }

    private void placeAppends(Waiter waiter) {
        if (writes.hasAppends()) {
            waiter.await(flush());
        }
    }
}
