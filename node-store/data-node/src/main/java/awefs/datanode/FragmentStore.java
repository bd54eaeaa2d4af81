package awefs.datanode;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.coding.Range;
import awefs.config.text.RefusedException;
import awefs.directory.FragmentKey;
import awefs.env.Environment;
import awefs.env.InlinePool;
import awefs.env.Pool;
import awefs.model.backup.BackupMark;
import awefs.model.status.Usage;
import awefs.register.NoSpaceException;
import java.io.File;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executor;
import java.util.function.BooleanSupplier;
import org.rocksdb.RocksDBException;

/** Algorithm 3 on local disk. Changes that arrive together are committed together, and acknowledged once on disk. */
final class FragmentStore implements NodeStorage.Store, AutoCloseable {

    private static final long MAX_GROUP_BYTES = 16 << 20;
    private static final int READ_THREADS = 8;

    /** A cell and a hash list. */
    private static final int SMALL_BYTES = 72 << 10;

    private static final Duration RECLAIM_EVERY = Duration.ofSeconds(2);

    /** A copy stops here, since other nodes on the same disk may be copying too. */
    private static final long FLOOR_BYTES = 32 << 20;

    /** Enough for all the nodes that may share a disk to merge at once. */
    private static final long AMPLE_BYTES = 1 << 30;

    /** Small segments wait for such a pause, so that merging slows no client, and spares files that soon go again. */
    private static final Duration IDLE_AFTER = Duration.ofSeconds(30);

    private record Change(List<FragmentKey> keys, Optional<byte[]> fragment, CompletableFuture<Void> durable) {
        int sizeBytes() {
            return fragment.map(bytes -> bytes.length).orElse(0);
        }
    }

    private interface Read<T> {
        T run() throws RocksDBException;
    }

    private final File directory;
    private final DiskRoom room;
    private final long diskId;
    private final long capacityBytes;
    private final Database db;
    private final FragmentIndex index;
    private final EntryStore entries;
    private final Queue<Change> waiting = new ConcurrentLinkedQueue<>();
    private final Pool writerThread;
    private final InlinePool writer;
    private final InlinePool readers;

    private final Environment env;
    private final Pool mergerThread;
    private final MergeQueue merges = new MergeQueue();
    private final SegmentMerger merger;

    private volatile long usedAtNanos;
    private volatile boolean reclaiming;

    private CompletableFuture<?> compaction = completedFuture(null);

    private FragmentStore(Environment env, Path directory, long capacityBytes, Database db)
            throws RocksDBException, IOException {
        this.env = env;

        this.usedAtNanos = env.nanoTime();
        this.mergerThread = env.newPool("store-merger", 1);
        this.writerThread = env.newPool("store-writer", 1);
        this.writer = new InlinePool(env, writerThread);
        this.readers = new InlinePool(env, env.newPool("store-reader", READ_THREADS));
        this.directory = directory.toFile();
        this.room = new DiskRoom(this.directory::getUsableSpace);
        this.diskId = DiskRoom.idOf(directory);
        this.capacityBytes = capacityBytes;
        this.db = db;
        Segments segments = new Segments(db, new SegmentFamilies(db, SegmentFamilies.STANDARD_SIZE), directory);
        this.index = new FragmentIndex(db, segments, merges);
        this.merger = new SegmentMerger(index, segments, merges, this::mustStopCopying);
        this.entries = new EntryStore(env, db);
        env.repeat(mergerThread, RECLAIM_EVERY, this::reclaimSpace);
    }

    static FragmentStore open(StoreResources shared, Path directory, long capacityBytes, StoreListener listener) {
        Database db = null;
        try {
            db = new Database(directory.resolve("db"), shared.blockCache(), listener);
            return new FragmentStore(shared.env(), directory, capacityBytes, db);
        } catch (RocksDBException | IOException e) {
            if (db != null) {
                db.close();
            }
            throw new RefusedException(
                    "cannot open the store %s (%s); check its disk, or move it away so that the node starts empty"
                            .formatted(directory, e.getMessage()),
                    e);
        }
    }

    @Override
    public EntryStore entries() {
        return entries;
    }

    void checkBackgroundWork() {
        try {
            db.checkBackgroundWork();
        } catch (RocksDBException e) {
            db.listener.failed(e);
        }
    }

    void verifyIndex(BooleanSupplier givenUp) throws RocksDBException {
        db.verifyIndex(givenUp);
    }

    @Override
    public Usage usage() {
        long stored = index.storedBytes();
        return new Usage(stored, Math.max(0, Math.min(capacityBytes - backupShareBytes() - stored, room.forWrites())));
    }

    @Override
    public Usage.Disk disk() {
        return new Usage.Disk(diskId, room.forWrites());
    }

    /** The part of the capacity that files leave to backups. */
    private long backupShareBytes() {
        return Math.min(capacityBytes / 64, DiskRoom.RESERVE_BYTES / 4);
    }

    /** Only a backup can free the space of deleted files, so one may even go past the capacity. */
    private long roomForBackups() {
        return Math.min(capacityBytes + DiskRoom.RESERVE_BYTES / 2 - index.storedBytes(), room.forBackups());
    }

    @Override
    public CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
        usedAtNanos = env.nanoTime();
        return submit(new Change(List.of(key), Optional.of(fragment), new CompletableFuture<>()));
    }

    @Override
    public CompletableFuture<Void> free(List<FragmentKey> keys) {
        return submit(new Change(keys, Optional.empty(), new CompletableFuture<>()));
    }

    /** A fragment that the disk has damaged counts as missing, so that clients get it repaired. */
    @Override
    public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
        usedAtNanos = env.nanoTime();
        boolean small = ranges.stream().mapToLong(Range::length).sum() <= SMALL_BYTES;
        return on(readers.forJob(small), () -> {
            try {
                return index.read(key, ranges);
            } catch (RocksDBException e) {
                db.listener.failed(e);
                return Optional.empty();
            }
        });
    }

    @Override
    public CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
        return on(readers, () -> index.list(after, limit));
    }

    private <T> CompletableFuture<T> on(Executor executor, Read<T> read) {
        return CompletableFuture.supplyAsync(
                () -> {
                    try {
                        return read.run();
                    } catch (RocksDBException e) {
                        db.listener.failed(e);
                        throw new CompletionException(e);
                    }
                },
                executor);
    }

    private CompletableFuture<Void> submit(Change change) {
        waiting.add(change);
        // A network thread must not wait for a merge to let go of the index.
        writer.forJob(!reclaiming && change.fragment().isPresent() && change.sizeBytes() <= SMALL_BYTES)
                .execute(this::commitGroup);
        return change.durable();
    }

    private synchronized void commitGroup() {
        if (waiting.isEmpty()) {
            return;
        }
        long freeBytes = usage().freeBytes();
        long groupBytes = 0;
        List<Change> group = new ArrayList<>();
        SortedMap<FragmentKey, Optional<byte[]>> changes = new TreeMap<>();
        for (Change change; groupBytes < MAX_GROUP_BYTES && (change = waiting.poll()) != null; ) {
            if (change.fragment().isPresent()
                    && groupBytes + change.sizeBytes() > freeBytes
                    && !(BackupMark.isOfBackup(change.keys().get(0))
                            && groupBytes + change.sizeBytes() <= roomForBackups())) {
                change.durable().completeExceptionally(new NoSpaceException("the node is full"));
                continue;
            }
            group.add(change);
            groupBytes += change.sizeBytes();
            for (FragmentKey key : change.keys()) {
                changes.put(key, change.fragment());
            }
        }
        try {
            if (!changes.isEmpty()) {
                index.changeDurably(changes);
                room.noteWritten(groupBytes);
            }
            group.forEach(change -> change.durable().complete(null));
        } catch (RocksDBException | IOException | RuntimeException e) {
            db.listener.failed(e);
            group.forEach(change -> change.durable().completeExceptionally(e));
        }
    }

    /** Gives freed bytes back to the disk, and merges small segments. */
    private void reclaimSpace() {
        reclaiming = true;
        try {
            for (boolean more = true; more && !mergerThread.isShutdown(); ) {
                more = reclaimSome();
            }
        } catch (RocksDBException | IOException | RuntimeException e) {
            db.listener.failed(e);
        } finally {
            reclaiming = false;
        }
    }

    private boolean reclaimSome() throws RocksDBException, IOException {
        long usableBytes = directory.getUsableSpace();
        boolean tight = usableBytes < 2 * DiskRoom.RESERVE_BYTES;
        long deadBytes = compaction.isDone() ? index.takeDeadInlineBytes(tight) : 0;
        if (deadBytes > 0) {
            room.beginReclaim(deadBytes);
            compaction = on(readers, this::compactIndex).whenComplete((done, failure) -> room.endReclaim());
        }
        MergeQueue.Space space = usableBytes < AMPLE_BYTES ? MergeQueue.Space.SHORT : MergeQueue.Space.AMPLE;
        merges.adaptTo(tight ? MergeQueue.Space.TIGHT : space);
        room.beginReclaim(0);
        try {
            return merger.step(usableBytes - FLOOR_BYTES, env.nanoTime() - usedAtNanos > IDLE_AFTER.toNanos());
        } finally {
            room.endReclaim();
        }
    }

    private boolean mustStopCopying() {
        return mergerThread.isShutdown() || directory.getUsableSpace() < FLOOR_BYTES;
    }

    private boolean compactIndex() throws RocksDBException {
        try {
            db.rocks.compactRange(db.index);
            return true;
        } catch (RocksDBException e) {
            // Closing the store cancels it, which is no failure.
            if (writerThread.isShutdown()) {
                return false;
            }
            throw e;
        }
    }

    @Override
    public void close() {
        mergerThread.finish();
        entries.close();
        writer.finish();
        db.rocks.cancelAllBackgroundWork(false);
        readers.finish();
        db.close();
    }
}
