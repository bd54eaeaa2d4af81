package awefs.client.replicas;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Scheduler;
import awefs.client.quorum.Retries;
import awefs.directory.ClientId;
import awefs.model.fs.DelegatedException;
import awefs.model.fs.InodeId;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.NameSealer;
import awefs.protocol.codec.Query;
import awefs.protocol.codec.RecordCodec;
import awefs.protocol.rpc.RpcException;
import awefs.register.UnavailableException;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.IntFunction;
import java.util.function.LongConsumer;

/** Linearizable queries about one epoch of one volume, retried until they are answered or time runs out. */
public final class MetaQueries {
    private final Scheduler scheduler;
    private final ReplicaGroup group;
    private final long epoch;
    private final Duration timeout;
    private final LongConsumer onIndex;
    private final BiConsumer<InodeId, Boolean> onDelegated;
    private final Optional<NameSealer> names;
    private final IntFunction<CompletableFuture<?>> onKeyGeneration;
    private volatile ByteString client = ByteString.EMPTY;

    /**
     * Makes no call yet.
     *
     * @param onIndex hears where in the log each answer stands
     * @param onDelegated hears of an inode that a query waits for, and whether that has been recalled
     * @param names unless the volume has plain names
     * @param onKeyGeneration completes once this client has the key that an answer may need
     */
    public MetaQueries(
            Scheduler scheduler,
            ReplicaGroup group,
            long epoch,
            Duration timeout,
            LongConsumer onIndex,
            BiConsumer<InodeId, Boolean> onDelegated,
            Optional<NameSealer> names,
            IntFunction<CompletableFuture<?>> onKeyGeneration) {
        this.names = names;
        this.onKeyGeneration = onKeyGeneration;
        this.onDelegated = onDelegated;
        this.scheduler = scheduler;
        this.group = group;
        this.epoch = epoch;
        this.timeout = timeout;
        this.onIndex = onIndex;
    }

    public long epoch() {
        return epoch;
    }

    /** From now on, what is delegated to this session holds no query up. */
    public void askAs(ClientId session) {
        client = RecordCodec.encode(session);
    }

    public Optional<NameSealer> names() {
        return names;
    }

    /** The command as the replicas are to see it. It is ready at once unless a salt must be fetched. */
    public <R> CompletableFuture<Command<R>> seal(Command<R> command) {
        return names.map(sealer -> sealer.withSalts(salts -> sealer.seal(command, salts), this::askAsItIs))
                .orElseGet(() -> completedFuture(command));
    }

    public <A> CompletableFuture<A> ask(Query<A> query) {
        return names.map(sealer -> sealer.withSalts(salts -> sealer.seal(query, salts), this::askAsItIs)
                        .thenCompose(this::askAsItIs))
                .orElseGet(() -> askAsItIs(query));
    }

    private <A> CompletableFuture<A> askAsItIs(Query<A> query) {
        return Retries.within(scheduler, timeout, "read the metadata", () -> attempt(query));
    }

    /** Makes one attempt at a query that has no names. */
    public <A> CompletableFuture<A> attempt(Query<A> query) {
        return group.query(query.message().toBuilder().setClient(client).build())
                .thenCompose(answer -> {
                    if (answer.getUnformatted() || answer.getEpoch() != epoch) {
                        throw new UnavailableException("the volume's metadata was lost or restored; mount it again");
                    }
                    onIndex.accept(answer.getIndex());
                    if (answer.getDelegated() != 0) {
                        onDelegated.accept(new InodeId(answer.getDelegated()), answer.getRecalled());
                        throw new RpcException(DelegatedException.CAUSE);
                    }
                    return onKeyGeneration
                            .apply(answer.hasVolume() ? 0 : answer.getKeyGeneration())
                            .thenApply(known -> query.reader().apply(answer));
                });
    }
}
