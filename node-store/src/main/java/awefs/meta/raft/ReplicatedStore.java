package awefs.meta.raft;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.meta.state.MetaStore;
import awefs.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import com.google.protobuf.InvalidProtocolBufferException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Consumer;
import java.util.function.Function;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.RoleInfoProto;
import org.apache.ratis.protocol.Message;
import org.apache.ratis.protocol.RaftGroupId;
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
final class ReplicatedStore extends BaseStateMachine {
    /** The leader repeats its notice as soon as it is answered, so the answer takes its time. */
    private static final Executor UNHURRIED = CompletableFuture.delayedExecutor(250, TimeUnit.MILLISECONDS);

    private final Path directory;
    private final Path seeds;
    private final @Nullable Notary notary;
    private final Consumer<String> onFailure;
    private final Checkpoints checkpoints = new Checkpoints();

    /** Queries hold it for reading, so that the store is not closed under them. */
    private final ReadWriteLock lock = new ReentrantReadWriteLock();

    private @Nullable MetaStore store;
    private volatile long storeIndex;
    private volatile long leadersFirstIndex;
    private volatile boolean broken;

    ReplicatedStore(Path directory, Path seeds, @Nullable Notary notary, Consumer<String> onFailure) {
        this.directory = directory;
        this.seeds = seeds;
        this.notary = notary;
        this.onFailure = onFailure;
    }

    @Override
    public void initialize(RaftServer server, RaftGroupId group, RaftStorage storage) throws IOException {
        super.initialize(server, group, storage);
        checkpoints.init(storage);
        checkpoints.adopt(seeds, -1);
        getLifeCycle().startAndTransition(this::open, IOException.class);
    }

    /** Ratis calls this for each piece of a snapshot that it receives, and {@link #reinitialize} after the last. */
    @Override
    public void pause() {
        if (getLifeCycle().compareAndTransition(LifeCycle.State.RUNNING, LifeCycle.State.PAUSING)) {
            getLifeCycle().transition(LifeCycle.State.PAUSED);
        }
    }

    @Override
    public void reinitialize() throws IOException {
        checkpoints.reload();
        getLifeCycle().startAndTransition(this::open, IOException.class);
    }

    /** Opens the store, from the latest snapshot if that is ahead of it. */
    private void open() throws IOException {
        lock.writeLock().lock();
        try {
            MetaStore current = store != null ? store : new MetaStore(directory);
            SnapshotInfo snapshot = checkpoints.getLatestSnapshot();
            if (snapshot != null) {
                if (current.appliedIndex() < snapshot.getIndex()) {
                    store = null;
                    current.close();
                    checkpoints.restore(snapshot, directory);
                    current = new MetaStore(directory);
                }
                setLastAppliedTermIndex(snapshot.getTermIndex());
            }
            store = current;
            storeIndex = current.appliedIndex();
            if (notary != null) {
                notary.advanceTo(storeIndex);
            }
        } finally {
            lock.writeLock().unlock();
        }
    }

    @Override
    public CompletableFuture<Message> applyTransaction(TransactionContext transaction) {
        LogEntryProto entry = transaction.getLogEntry();
        Message reply = Message.EMPTY;
        // After a restart the log is replayed from the snapshot, but the store may be further on.
        if (entry.getIndex() > storeIndex) {
            reply = apply(entry);
        }
        updateLastAppliedTermIndex(entry.getTerm(), entry.getIndex());
        return completedFuture(reply);
    }

    /** An entry that cannot be applied must stop this replica, since skipping it would make its state differ. */
    private Message apply(LogEntryProto entry) {
        try {
            byte[] bytes = entry.getStateMachineLogEntry().getLogData().toByteArray();
            Notary checking = notary;
            if (checking != null) {
                return use(open -> {
                    checking.apply(open.chain(), entry.getTerm(), entry.getIndex(), bytes);
                    return Message.EMPTY;
                });
            }
            Commands.Batch batch = Commands.Batch.parseFrom(bytes);
            Commands.BatchResult result = use(open -> open.apply(entry.getIndex(), batch));
            return Message.valueOf(UnsafeByteOperations.unsafeWrap(result.toByteArray()));
        } catch (InvalidProtocolBufferException | RuntimeException | Error e) {
            broken = true;
            onFailure.accept("cannot apply log entry " + entry.getIndex() + ": " + e.getMessage());
            throw new IllegalStateException(e);
        }
    }

    Queries.Answer answer(Queries.Query query) {
        return use(open -> open.answer(query));
    }

    Optional<MetaWire.Vote> vote(MetaWire.Ask ask) {
        return use(open -> open.chain().answer(ask.getQuery(), ask.getExactly() ? ask.getIndex() : Long.MAX_VALUE));
    }

    /** How far the store had come when it was opened, which Ratis learns only once there is a leader. */
    long indexAtStart() {
        return storeIndex;
    }

    boolean needsSeed() {
        return leadersFirstIndex > getLastAppliedTermIndex().getIndex() + 1;
    }

    /**
     * Only with Byzantine metadata. Nothing is taken from the leader: the replica waits until a client has seeded it.
     */
    @Override
    public CompletableFuture<TermIndex> notifyInstallSnapshotFromLeader(RoleInfoProto role, TermIndex firstInLog) {
        leadersFirstIndex = firstInLog.getIndex();
        return CompletableFuture.supplyAsync(this::adoptSeed, UNHURRIED);
    }

    private @Nullable TermIndex adoptSeed() {
        try {
            return checkpoints.adopt(seeds, getLastAppliedTermIndex().getIndex())
                    ? requireNonNull(checkpoints.getLatestSnapshot()).getTermIndex()
                    : null;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private <T> T use(Function<MetaStore, T> action) {
        lock.readLock().lock();
        try {
            if (store == null || broken) {
                throw new RpcException("the replica has stopped");
            }
            return action.apply(store);
        } finally {
            lock.readLock().unlock();
        }
    }

    @Override
    public long takeSnapshot() throws IOException {
        TermIndex at = getLastAppliedTermIndex();
        // While replaying, the store is ahead of the index that a snapshot would claim.
        if (broken || store == null || storeIndex > at.getIndex() || at.getIndex() < 0) {
            return -1;
        }
        checkpoints.take(store, at);
        return at.getIndex();
    }

    @Override
    public StateMachineStorage getStateMachineStorage() {
        return checkpoints;
    }

    @Override
    public void notifyLogFailed(Throwable cause, LogEntryProto entry) {
        onFailure.accept("cannot write the Raft log: " + cause.getMessage());
    }

    @Override
    public void notifyServerShutdown(RoleInfoProto role, boolean allServers) {
        if (!allServers) {
            onFailure.accept("Raft has stopped on this replica");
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
