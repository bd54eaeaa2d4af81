package awefs.meta.raft;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.meta.state.MetaStore;
import awefs.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.Queries;
import com.google.protobuf.InvalidProtocolBufferException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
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
    private final Path directory;
    private final Consumer<String> onFailure;
    private final Checkpoints checkpoints = new Checkpoints();

    /** Queries hold it for reading, so that the store is not closed under them. */
    private final ReadWriteLock lock = new ReentrantReadWriteLock();

    private @Nullable MetaStore store;
    private long storeIndex;
    private volatile boolean broken;

    ReplicatedStore(Path directory, Consumer<String> onFailure) {
        this.directory = directory;
        this.onFailure = onFailure;
    }

    @Override
    public void initialize(RaftServer server, RaftGroupId group, RaftStorage storage) throws IOException {
        super.initialize(server, group, storage);
        checkpoints.init(storage);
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
            byte[] result = apply(entry).toByteArray();
            reply = Message.valueOf(UnsafeByteOperations.unsafeWrap(result));
        }
        updateLastAppliedTermIndex(entry.getTerm(), entry.getIndex());
        return completedFuture(reply);
    }

    /** An entry that cannot be applied must stop this replica, since skipping it would make its state differ. */
    private Commands.BatchResult apply(LogEntryProto entry) {
        try {
            byte[] bytes = entry.getStateMachineLogEntry().getLogData().toByteArray();
            Commands.Batch batch = Commands.Batch.parseFrom(bytes);
            return use(open -> open.apply(entry.getIndex(), batch));
        } catch (InvalidProtocolBufferException | RuntimeException | Error e) {
            broken = true;
            onFailure.accept("cannot apply log entry " + entry.getIndex() + ": " + e.getMessage());
            throw new IllegalStateException(e);
        }
    }

    Queries.Answer answer(Queries.Query query) {
        return use(open -> open.answer(query));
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
