package awefs.metanode.raft;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.config.node.NodeStore;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.metanode.rows.StoreException;
import awefs.metanode.service.LogApplier;
import awefs.metanode.state.MetaStore;
import awefs.metanode.state.StateMachine;
import awefs.protocol.rpc.RpcException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Function;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.RoleInfoProto;
import org.apache.ratis.protocol.Message;
import org.apache.ratis.protocol.RaftGroupId;
import org.apache.ratis.protocol.RaftGroupMemberId;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.protocol.TermIndex;
import org.apache.ratis.server.storage.RaftStorage;
import org.apache.ratis.statemachine.SnapshotInfo;
import org.apache.ratis.statemachine.StateMachineStorage;
import org.apache.ratis.statemachine.TransactionContext;
import org.apache.ratis.statemachine.impl.BaseStateMachine;
import org.apache.ratis.thirdparty.com.google.protobuf.UnsafeByteOperations;
import org.apache.ratis.util.LifeCycle;
import org.jspecify.annotations.Nullable;

/** A {@link MetaStore} as Ratis drives it. An entry is applied only once a majority has it on disk. */
final class RaftStateMachine extends BaseStateMachine {
    /** The leader repeats its notice as soon as it is answered, so the answer takes its time. */
    private static final Duration SEED_DELAY = Duration.ofMillis(250);

    private final Environment env;
    private final Path directory;
    private final Path seeds;
    private final LogApplier applier;
    private final NodeStore nodeStore;
    private final boolean wasDamaged;
    private final TermRecord term;
    private final LogRetention retention;
    private final AtomicReference<String> failure = new AtomicReference<>("");
    private final Checkpoints checkpoints = new Checkpoints();

    /** Queries hold it for reading, so that the store is not closed under them. */
    private final ReadWriteLock lock = new ReentrantReadWriteLock();

    private @Nullable MetaStore store;
    private volatile long storeIndex;
    private volatile long leadersFirstIndex = -1;

    /** A store that {@code wasDamaged} must show that it is whole, and can take a checkpoint, before it is used. */
    RaftStateMachine(
            Environment env,
            Path directory,
            NodeStore nodeStore,
            LogApplier applier,
            boolean wasDamaged,
            TermRecord term,
            LogRetention retention) {
        this.term = term;
        this.retention = retention;
        this.env = env;
        this.directory = directory;
        this.seeds = SeedStore.finishedIn(nodeStore.directory());
        this.nodeStore = nodeStore;
        this.applier = applier;
        this.wasDamaged = wasDamaged;
    }

    /** Why this replica must stop, or empty. */
    String failure() {
        return requireNonNull(failure.get());
    }

    void fail(String cause) {
        failure.compareAndSet("", cause);
    }

    /** Returns whether the term is on disk. If not, the replica stops. */
    boolean recordTerm(long seen) {
        try {
            term.raiseTo(seen);
            return true;
        } catch (RefusedException e) {
            fail(String.valueOf(e.getMessage()));
            return false;
        }
    }

    /** Ratis calls this before a new leader writes or sends anything, and goes no further if it throws. */
    @Override
    public void notifyLeaderChanged(RaftGroupMemberId self, RaftPeerId leader) {
        if (self.getPeerId().equals(leader)) {
            try {
                long now = getServer()
                        .join()
                        .getDivision(self.getGroupId())
                        .getInfo()
                        .getCurrentTerm();
                if (!recordTerm(now)) {
                    throw new IOException(failure());
                }
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }
    }

    void checkBackgroundWork() {
        if (use(MetaStore::hasFailedInBackground)) {
            fail("a flush or a compaction failed; see db/LOG");
        }
    }

    @Override
    public void initialize(RaftServer server, RaftGroupId group, RaftStorage storage) throws IOException {
        super.initialize(server, group, storage);
        checkpoints.init(storage);
        checkpoints.adopt(seeds, -1);
        long lastEntry =
                LogRecovery.dropTornTail(storage.getStorageDir().getCurrentDir().toPath());
        getLifeCycle().startAndTransition(this::open, IOException.class);
        // New entries would take the places of applied ones, and be skipped. A new leader's first changes no state.
        if (storeIndex > Math.max(lastEntry, getLastAppliedTermIndex().getIndex()) + 1) {
            throw new IOException(
                    "its Raft log ends at entry %d, although entry %d was applied".formatted(lastEntry, storeIndex));
        }
        if (wasDamaged) {
            requireNonNull(store).verify();
            checkpoints.requireWritable(store);
        }
    }

    /** Ratis calls this for each piece of a checkpoint that it receives, and {@link #reinitialize} after the last. */
    @Override
    public void pause() {
        checkpoints.dropFailedTransfers();
        if (getLifeCycle().compareAndTransition(LifeCycle.State.RUNNING, LifeCycle.State.PAUSING)) {
            getLifeCycle().transition(LifeCycle.State.PAUSED);
        }
    }

    @Override
    public void reinitialize() throws IOException {
        checkpoints.reload();
        retention.onReplaced();
        getLifeCycle().startAndTransition(this::open, IOException.class);
    }

    /** Opens the store, from the latest checkpoint if that is ahead of it. */
    private void open() throws IOException {
        lock.writeLock().lock();
        try {
            MetaStore current = store != null ? store : new MetaStore(directory);
            store = current;
            SnapshotInfo snapshot = checkpoints.getLatestSnapshot();
            if (snapshot != null) {
                if (current.machine().appliedIndex() < snapshot.getIndex()) {
                    store = null;
                    current.close();
                    checkpoints.restore(snapshot, directory);
                    current = new MetaStore(directory);
                }
                setLastAppliedTermIndex(snapshot.getTermIndex());
            }
            store = current;
            storeIndex = current.machine().appliedIndex();
            stamp(current);
            applier.advanceTo(storeIndex);
        } finally {
            lock.writeLock().unlock();
        }
    }

    @Override
    public CompletableFuture<Message> applyTransaction(TransactionContext transaction) {
        LogEntryProto entry = transaction.getLogEntry();
        Message reply = Message.EMPTY;
        // After a restart the log is replayed from the checkpoint, but the store may be further on.
        if (entry.getIndex() > storeIndex) {
            try {
                reply = apply(entry);
            } catch (IllegalStateException stopped) {
                // If it were thrown while the replica is being closed, Ratis would wait for ever for the entries after
                // it.
                return CompletableFuture.failedFuture(stopped);
            }
        }
        retention.onApplied(entry.getSerializedSize());
        updateLastAppliedTermIndex(entry.getTerm(), entry.getIndex());
        return completedFuture(reply);
    }

    /** Shuts older programs out before any later entry can store what they would misread. */
    private void stamp(MetaStore open) {
        if (nodeStore.format() < FormatVersion.LATEST) {
            nodeStore.raiseFormat(open.machine().format());
        }
    }

    /**
     * An entry that cannot be applied must stop this replica and fail all later ones, since skipping it would make its
     * state differ.
     */
    private Message apply(LogEntryProto entry) {
        try {
            byte[] bytes = entry.getStateMachineLogEntry().getLogData().toByteArray();
            return use(open -> {
                byte[] result = applier.apply(open.machine(), entry.getTerm(), entry.getIndex(), bytes);
                stamp(open);
                return Message.valueOf(UnsafeByteOperations.unsafeWrap(result));
            });
        } catch (RuntimeException | Error e) {
            fail("cannot apply log entry " + entry.getIndex() + ": " + e.getMessage());
            throw new IllegalStateException(e);
        }
    }

    <T> T read(Function<StateMachine, T> reading) {
        return use(open -> reading.apply(open.machine()));
    }

    /** How far the store had come when it was opened, which Ratis learns only once there is a leader. */
    long indexAtStart() {
        return storeIndex;
    }

    boolean needsSeed() {
        return leadersFirstIndex > getLastAppliedTermIndex().getIndex();
    }

    /**
     * Ratis calls this only with Byzantine metadata. Nothing is taken from the leader: the replica waits until a client
     * has seeded it.
     */
    @Override
    public CompletableFuture<TermIndex> notifyInstallSnapshotFromLeader(RoleInfoProto role, TermIndex firstInLog) {
        leadersFirstIndex = firstInLog.getIndex();
        Pool once = env.newPool("seed", 1);
        return CompletableFuture.supplyAsync(
                this::adoptSeed,
                task -> env.after(SEED_DELAY, () -> {
                    once.execute(task);
                    once.shutdown();
                }));
    }

    private @Nullable TermIndex adoptSeed() {
        try {
            return checkpoints.adopt(seeds, getLastAppliedTermIndex().getIndex())
                    ? requireNonNull(checkpoints.getLatestSnapshot()).getTermIndex()
                    : null;
        } catch (IOException e) {
            fail("cannot take over a seed: " + e.getMessage());
            throw new UncheckedIOException(e);
        }
    }

    private <T> T use(Function<MetaStore, T> action) {
        lock.readLock().lock();
        try {
            if (store == null || !failure().isEmpty()) {
                throw new RpcException("the replica has stopped");
            }
            return action.apply(store);
        } catch (StoreException e) {
            fail(String.valueOf(e.getMessage()));
            throw e;
        } finally {
            lock.readLock().unlock();
        }
    }

    /** Ratis cuts the log up to the index that this returns, and after -1 asks again at the next entry. */
    @Override
    public long takeSnapshot() {
        if (retention.isHolding()) {
            return retention.release();
        }
        TermIndex at = getLastAppliedTermIndex();
        // While replaying, the store is ahead of the index that a checkpoint would claim.
        if (storeIndex > at.getIndex() || at.getIndex() < 0) {
            return -1;
        }
        try {
            retention.onCheckpoint(at.getIndex(), use(open -> {
                try {
                    return checkpoints.take(open, at);
                } catch (IOException e) {
                    throw new UncheckedIOException(e);
                }
            }));
            return retention.release();
        } catch (RuntimeException e) {
            // Ratis would stop without a word, or try again after every entry while its log grows.
            fail("cannot take a snapshot: " + e.getMessage());
            return -1;
        }
    }

    @Override
    public StateMachineStorage getStateMachineStorage() {
        return checkpoints;
    }

    @Override
    public void notifyLogFailed(Throwable cause, LogEntryProto entry) {
        fail("cannot write the Raft log: " + cause.getMessage());
    }

    @Override
    public void notifyServerShutdown(RoleInfoProto role, boolean allServers) {
        if (!allServers) {
            fail("Raft has stopped on this replica");
        }
    }

    @Override
    public void close() {
        lock.writeLock().lock();
        try {
            if (store != null) {
                store.close();
                store = null;
            }
        } finally {
            lock.writeLock().unlock();
        }
    }
}
