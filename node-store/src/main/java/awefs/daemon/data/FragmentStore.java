package awefs.daemon.data;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.coding.Range;
import awefs.common.config.RefusedException;
import awefs.common.env.Environment;
import awefs.common.env.InlinePool;
import awefs.common.env.Pool;
import awefs.common.model.Usage;
import awefs.directory.FragmentKey;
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
import java.util.concurrent.RejectedExecutionException;
import java.util.function.BooleanSupplier;
import org.rocksdb.RocksDBException;
import org.slf4j.LoggerFactory;

/** Algorithm 3 on local disk. Changes that arrive together are committed together, and acknowledged once on disk. */
final class FragmentStore implements NodeStorage.Store, AutoCloseable {

    private static final long MAX_GROUP_BYTES = 16 << 20;
    private static final int READ_THREADS = 8;

    /** A cell and a hash list. */
    private static final int SMALL_BYTES = 72 << 10;

    private static final Duration RECLAIM_EVERY = Duration.ofSeconds(2);

    /** Writes stop this far short of a full disk, because freeing and compacting need room too. */
    private static final long RESERVE_BYTES = 128 << 20;

    private record Change(List<FragmentKey> keys, Optional<byte[]> fragment, CompletableFuture<Void> durable) {
        int sizeBytes() {
            return fragment.map(bytes -> bytes.length).orElse(0);
        }
    }

    private interface Read<T> {
        T run() throws RocksDBException;
    }

    private final File directory;
    private final long capacityBytes;
    private final Database db;
    private final FragmentIndex index;
    private final EntryStore entries;
    private final Queue<Change> waiting = new ConcurrentLinkedQueue<>();
    private final Pool writerThread;
    private final InlinePool writer;
    private final InlinePool readers;

    private CompletableFuture<?> compaction = completedFuture(null);

    private FragmentStore(Environment env, Path directory, long capacityBytes, Database db) throws RocksDBException {
        this.writerThread = env.newPool("store-writer", 1);
        this.writer = new InlinePool(env, writerThread);
        this.readers = new InlinePool(env, env.newPool("store-reader", READ_THREADS));
        this.directory = directory.toFile();
        this.capacityBytes = capacityBytes;
        this.db = db;
        SegmentFamilies families = new SegmentFamilies(db, SegmentFamilies.STANDARD_SIZE);
        this.index = new FragmentIndex(db, new Segments(db, families, directory.resolve("segment.tmp")));
        this.entries = new EntryStore(env, db);
        env.repeat(writerThread, RECLAIM_EVERY, this::reclaimLater);
    }

    static FragmentStore open(StoreResources shared, Path directory, long capacityBytes, StoreListener listener) {
        Database db = null;
        try {
            db = new Database(directory.resolve("db"), shared.blockCache(), listener);
            return new FragmentStore(shared.env(), directory, capacityBytes, db);
        } catch (RocksDBException e) {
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
        return new Usage(
                stored, Math.max(0, Math.min(capacityBytes - stored, directory.getUsableSpace() - RESERVE_BYTES)));
    }

    @Override
    public CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
        return submit(new Change(List.of(key), Optional.of(fragment), new CompletableFuture<>()));
    }

    @Override
    public CompletableFuture<Void> free(List<FragmentKey> keys) {
        return submit(new Change(keys, Optional.empty(), new CompletableFuture<>()));
    }

    /** A fragment that the disk has damaged counts as missing, so that clients get it repaired. */
    @Override
    public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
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
        writer.forJob(change.fragment().isPresent() && change.sizeBytes() <= SMALL_BYTES)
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
            if (groupBytes + change.sizeBytes() > freeBytes) {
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
            }
            group.forEach(change -> change.durable().complete(null));
        } catch (RocksDBException | IOException | RuntimeException e) {
            db.listener.failed(e);
            group.forEach(change -> change.durable().completeExceptionally(e));
        }
    }

    private void reclaimLater() {
        try {
            writer.execute(this::reclaimSpace);
        } catch (RejectedExecutionException closing) {
            LoggerFactory.getLogger(FragmentStore.class).debug("the store is closing, and reclaims no more");
        }
    }

    /** Gives freed bytes back to the disk, one segment at a time so that writes get their turn in between. */
    private synchronized void reclaimSpace() {
        long usableBytes = directory.getUsableSpace();
        boolean tight = usableBytes < 2 * RESERVE_BYTES;
        try {
            if (compaction.isDone() && index.takeCompactionDue(tight)) {
                compaction = on(readers, this::compactIndex);
            }
            if (usableBytes > 2 * MAX_GROUP_BYTES && index.repackSegment(tight)) {
                reclaimLater();
            }
        } catch (RocksDBException | IOException e) {
            db.listener.failed(e);
        }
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
        entries.close();
        writer.finish();
        db.rocks.cancelAllBackgroundWork(false);
        readers.finish();
        db.close();
    }
}
