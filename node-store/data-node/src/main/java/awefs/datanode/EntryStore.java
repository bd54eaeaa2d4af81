package awefs.datanode;

import awefs.env.Environment;
import awefs.env.Pool;
import awefs.leaderless.Epoch;
import awefs.leaderless.EpochState;
import awefs.leaderless.RegisterId;
import awefs.leaderless.SealedEntry;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.jspecify.annotations.Nullable;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.WriteOptions;

/** A node's share of the leaderless directory, on disk. One thread does everything, so each call is one step. */
final class EntryStore implements NodeStorage.Entries, AutoCloseable {
    private static final byte ENTRY = 'e';
    private static final byte[] EPOCHS = {'p'};
    private static final byte[] ANNOUNCEMENT = {'m'};

    private interface Step<T> {
        T run() throws RocksDBException;
    }

    private final Database db;
    private final WriteOptions synced;
    private final Pool thread;
    private volatile EpochState state;

    EntryStore(Environment env, Database db) throws RocksDBException {
        this.thread = env.newPool("entries", 1);
        this.db = db;
        this.synced = db.own(new WriteOptions()).setSync(true);
        byte[] stored = db.rocks.get(db.index, EPOCHS);
        this.state = stored == null
                ? EpochState.BLANK
                : new EpochState(
                        ByteBuffer.wrap(stored).getLong(),
                        ByteBuffer.wrap(stored).getLong(Long.BYTES));
    }

    @Override
    public EpochState epochs() {
        return state;
    }

    @Override
    public CompletableFuture<Void> store(long epoch, RegisterId register, List<SealedEntry> entries) {
        return change(() -> {
            state.admit(Epoch.serving(epoch));
            return keepHighest(register, entries);
        });
    }

    @Override
    public CompletableFuture<Void> fill(RegisterId register, List<SealedEntry> entries) {
        return change(() -> keepHighest(register, entries));
    }

    @Override
    public CompletableFuture<List<SealedEntry>> load(Epoch epoch, RegisterId register) {
        return run(() -> {
            state.admit(epoch);
            List<SealedEntry> entries = new ArrayList<>();
            try (RocksIterator rows = db.rocks.newIterator(db.index)) {
                for (rows.seek(key(register, 0)); register.equals(registerAt(rows)); rows.next()) {
                    byte[] value = rows.value();
                    int row = ByteBuffer.wrap(rows.key()).getInt(1 + RegisterId.BYTES);
                    entries.add(entry(row, value));
                }
            }
            return entries;
        });
    }

    @Override
    public CompletableFuture<List<RegisterId>> list(Epoch epoch, RegisterId after, int limit) {
        return run(() -> {
            state.admit(epoch);
            List<RegisterId> page = new ArrayList<>();
            try (RocksIterator rows = db.rocks.newIterator(db.index)) {
                for (RegisterId last = after; last != null && page.size() < limit; ) {
                    rows.seek(Arrays.copyOf(key(last, -1), 2 + RegisterId.BYTES + Integer.BYTES));
                    last = registerAt(rows);
                    Optional.ofNullable(last).ifPresent(page::add);
                }
            }
            return page;
        });
    }

    @Override
    public CompletableFuture<Void> seal(long epoch) {
        return change(() -> setState(state.seal(epoch)));
    }

    @Override
    public CompletableFuture<Void> open(long epoch) {
        return change(() -> setState(state.open(epoch)));
    }

    @Override
    public CompletableFuture<Void> announce(long epoch, byte[] announcement) {
        return change(() -> putIfHigher(ANNOUNCEMENT, epoch, announcement));
    }

    @Override
    public CompletableFuture<byte[]> announcement() {
        return run(() -> {
            byte[] value = db.rocks.get(db.index, ANNOUNCEMENT);
            return value == null ? new byte[0] : Arrays.copyOfRange(value, Long.BYTES, value.length);
        });
    }

    private boolean keepHighest(RegisterId register, List<SealedEntry> entries) throws RocksDBException {
        boolean changed = false;
        for (SealedEntry entry : entries) {
            byte[] key = key(register, entry.row());
            byte[] kept = db.rocks.get(db.index, key);
            if (kept == null || entry.supersedes(entry(entry.row(), kept))) {
                put(key, entry.version(), entry.bytes());
                changed = true;
            }
        }
        return changed;
    }

    private boolean putIfHigher(byte[] key, long version, byte[] bytes) throws RocksDBException {
        byte[] kept = db.rocks.get(db.index, key);
        boolean higher = kept == null || version > version(kept);
        if (higher) {
            put(key, version, bytes);
        }
        return higher;
    }

    private void put(byte[] key, long version, byte[] bytes) throws RocksDBException {
        db.rocks.put(
                db.index,
                synced,
                key,
                ByteBuffer.allocate(Long.BYTES + bytes.length)
                        .putLong(version)
                        .put(bytes)
                        .array());
    }

    private static SealedEntry entry(int row, byte[] value) {
        return new SealedEntry(row, version(value), Arrays.copyOfRange(value, Long.BYTES, value.length));
    }

    private EpochState setState(EpochState next) throws RocksDBException {
        db.rocks.put(
                db.index,
                synced,
                EPOCHS,
                ByteBuffer.allocate(2 * Long.BYTES)
                        .putLong(next.opened())
                        .putLong(next.sealed())
                        .array());
        state = next;
        return next;
    }

    private static long version(byte[] value) {
        return ByteBuffer.wrap(value).getLong();
    }

    private static byte[] key(RegisterId register, int row) {
        return ByteBuffer.allocate(1 + RegisterId.BYTES + Integer.BYTES)
                .put(ENTRY)
                .put(register.toBytes())
                .putInt(row)
                .array();
    }

    private static @Nullable RegisterId registerAt(RocksIterator rows) throws RocksDBException {
        rows.status();
        return rows.isValid() && rows.key()[0] == ENTRY
                ? RegisterId.fromBytes(Arrays.copyOfRange(rows.key(), 1, 1 + RegisterId.BYTES))
                : null;
    }

    private CompletableFuture<Void> change(Step<?> step) {
        return run(step).thenApply(done -> null);
    }

    private <T> CompletableFuture<T> run(Step<T> step) {
        return CompletableFuture.supplyAsync(
                () -> {
                    try {
                        return step.run();
                    } catch (RocksDBException e) {
                        db.listener.failed(e);
                        throw new CompletionException(e);
                    }
                },
                thread);
    }

    @Override
    public void close() {
        thread.finish();
    }
}
