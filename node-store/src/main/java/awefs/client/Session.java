package awefs.client;

import awefs.coding.Range;
import awefs.coding.Salt;
import awefs.config.FormatVersion;
import awefs.config.KernelRandom;
import awefs.directory.BlockId;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.StripeId;
import awefs.meta.Errno;
import awefs.meta.RecordCodec;
import awefs.register.Futures;
import awefs.register.RegisterReader;
import awefs.register.Scheduler;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import awefs.register.Upload;
import awefs.rpc.Network;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntSupplier;

/**
 * One life of a client: an id, a lease, and the commands and stripes made under them. Once it is fenced it stays so,
 * and the client goes on with a new session.
 */
public final class Session {

    /** While the metadata is away, hints beyond this many are dropped. Repair makes up for them. */
    private static final int MAX_HINTS = 10_000;

    private final ClientId id = ClientId.random(KernelRandom.INSTANCE);
    private final IntSupplier format;
    private final Queue<Location> abandoned = new ArrayDeque<>();
    private final OpenStripes openStripes;
    private final StripeStore stripes;
    private final CommandQueue queue;
    private final CompletableFuture<?> joined;
    private final RegisterReader<BlockId> reader;

    Session(MetaQueries queries, Holds holds, StripeStore stripes, Connections connections) {
        this.stripes = stripes;
        this.openStripes = new OpenStripes(connections::revision);
        this.format = connections::format;
        this.queue = new CommandQueue(connections.group(), format, id, queries.epoch(), applied -> {
            holds.saw(applied.getIndex());
            // Done here rather than by callers, since a caller may have stopped waiting.
            stripes.free(applied.getResultsList().stream()
                    .flatMap(result -> result.getGarbageList().stream())
                    .map(RecordCodec::decode)
                    .toList());
        });
        this.reader = new RegisterReader<>(new BlockDirectory(this, queries), stripes);
        this.joined = queue.join(() -> queries.attempt(MetaQueries.VOLUME).thenApply(answer -> {
            connections.follow(answer.getVolume());
            return Commands.Join.newBuilder()
                    .setDepartures(answer.getTotals().getDepartures())
                    .addAllHeldInodes(holds.inodes())
                    .build();
        }));
    }

    public ClientId id() {
        return id;
    }

    public boolean isFenced() {
        return queue.isFenced();
    }

    public RegisterReader<BlockId> reader() {
        return reader;
    }

    /**
     * Stores bytes as a new stripe, which only this session can commit. The coding runs on the calling thread. Nothing
     * leaves before the session has its lease, because a sweep frees the stripes of clients that have none.
     */
    public CompletableFuture<Upload> upload(byte[] data, Range part) {
        return (joined.isDone() ? joined : withinPatience(joined.copy())).thenCompose(leased -> {
            StripeId stripe = new StripeId(id, openStripes.open());
            Salt salt = format.getAsInt() >= FormatVersion.SECOND ? Salt.random(KernelRandom.INSTANCE) : null;
            return stripes.upload(FragmentKey.FILE_SPACE, stripe, salt, data, part, this::abandon)
                    .whenComplete((upload, failure) -> {
                        if (failure != null) {
                            settle(stripe);
                        }
                    });
        });
    }

    /** Notes that a stripe's commit has been queued, or that there will be none. */
    void settle(StripeId stripe) {
        openStripes.close(stripe.counter());
    }

    /**
     * Frees fragments that this session will never commit, once a later renewal has been applied. Until then it may be
     * the copy of a machine that was reverted to a memory snapshot, whose earlier self went on to commit them. Such a
     * copy is fenced, and what a fenced session uploaded is left to the sweep.
     */
    void abandon(List<Location> fragments) {
        synchronized (abandoned) {
            if (abandoned.size() < MAX_HINTS) {
                abandoned.addAll(fragments);
            }
        }
    }

    CompletableFuture<Commands.Result> renew(Records.Holding holding) {
        List<Location> garbage;
        synchronized (abandoned) {
            garbage = List.copyOf(abandoned);
            abandoned.clear();
        }
        Records.Holding.Builder report = openStripes.addTo(holding).toBuilder().setVersion(FormatVersion.LATEST);
        return submit(Commands.Command.newBuilder().setRenew(report)).whenComplete((result, failure) -> {
            if (failure == null) {
                stripes.free(garbage);
            } else {
                abandon(garbage);
            }
        });
    }

    /**
     * Completes when a majority of the replicas has the command on disk. Fails with an {@link ErrnoException} if it was
     * refused, or with an {@link UnavailableException}, after which it may still take effect.
     */
    public CompletableFuture<Commands.Result> submit(Commands.Command.Builder command) {
        CompletableFuture<Commands.Result> result = queue.submit(command.build(), true);
        return checked(withinPatience(result));
    }

    /** Like {@link #submit}, but the command stays queued however long the caller waits for it. */
    public CompletableFuture<Commands.Result> submitSurely(Commands.Command.Builder command, boolean hurry) {
        return checked(withinPatience(queue.submit(command.build(), hurry).copy()));
    }

    /** Sends something that nobody waits for, and whose loss costs no data, with the next batch. */
    public void hint(Commands.Command.Builder command) {
        if (queue.backlog() < MAX_HINTS) {
            queue.submit(command.build(), false);
        }
    }

    private <T> CompletableFuture<T> withinPatience(CompletableFuture<T> result) {
        Duration patience = stripes.tuning().patience();
        Scheduler.Timer deadline = Network.SHARED.after(
                patience,
                () -> result.completeExceptionally(new UnavailableException(
                        "no majority of the metadata replicas answered within " + patience.toSeconds() + " s")));
        result.whenComplete((value, failure) -> deadline.cancel());
        return result;
    }

    private static CompletableFuture<Commands.Result> checked(CompletableFuture<Commands.Result> submitted) {
        return Futures.map(submitted, result -> {
            if (result.getErrno() != 0) {
                throw Errno.of(result.getErrno()).exception();
            }
            return result;
        });
    }

    void close() {
        queue.close();
    }
}
