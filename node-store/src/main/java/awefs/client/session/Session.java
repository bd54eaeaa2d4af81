package awefs.client.session;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.connections.Connections;
import awefs.client.replicas.CommandQueue;
import awefs.client.replicas.MetaQueries;
import awefs.coding.Encoding;
import awefs.coding.Range;
import awefs.coding.Salt;
import awefs.common.codec.Command;
import awefs.common.codec.LeaseOps;
import awefs.common.codec.NameSealer;
import awefs.common.codec.VolumeOps;
import awefs.common.env.Environment;
import awefs.common.model.Lease;
import awefs.directory.BlockId;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.StripeId;
import awefs.register.RegisterReader;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import awefs.register.Upload;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;

/**
 * One life of a client: an id, a lease, and the commands and stripes made under them. Once it is fenced it stays so,
 * and the client goes on with a new session.
 */
public final class Session {

    /** While the metadata is away, hints beyond this many are dropped. Repair makes up for them. */
    private static final int MAX_HINTS = 10_000;

    private final ClientId id;
    private final Environment env;
    private final Connections connections;
    private final MetaQueries queries;
    private final Queue<Location> abandoned = new ArrayDeque<>();
    private final OpenStripes openStripes;
    private final StripeStore stripes;
    private final CommandQueue queue;
    private final CompletableFuture<?> joined;
    private final RegisterReader<BlockId> reader;
    private final PinRelease pins;
    private final SpaceWait spaceWait;

    public Session(MetaQueries queries, HeldInodes holds, StripeStore stripes, Connections connections) {
        this.env = connections.env();
        this.id = ClientId.random(env.random());
        queries.askAs(id);
        this.stripes = stripes;
        this.openStripes = new OpenStripes(connections::revision);
        this.connections = connections;
        this.queries = queries;
        this.queue = new CommandQueue(env, connections.group(), id, queries.epoch(), applied -> {
            holds.saw(applied.index());
            // Done here rather than by callers, since a caller may have stopped waiting.
            stripes.free(connections.isReadOnly() ? List.of() : applied.garbage());
        });
        this.reader = new RegisterReader<>(new BlockDirectory(this, queries), stripes);
        this.pins = new PinRelease(this, connections);
        this.spaceWait = new SpaceWait(pins, connections, queries);
        this.joined = queue.join(() -> queries.attempt(VolumeOps.state()).thenApply(now -> {
                    connections.follow(now.volume());
                    return new CommandQueue.Join(now.totals().departures(), holds.inodes());
                }))
                .thenCompose(this::catchUp);
    }

    /**
     * A rotation or a drain waits only for clients that have a lease, so one may have passed while the join was on its
     * way.
     */
    private CompletableFuture<?> catchUp(long revision) {
        return revision <= connections.revision()
                ? completedFuture(null)
                : queries.ask(VolumeOps.state())
                        .thenAccept(now -> connections.follow(now.volume()))
                        .whenComplete((followed, failure) -> {
                            if (failure != null) {
                                queue.close();
                            }
                        });
    }

    public ClientId id() {
        return id;
    }

    boolean isReadOnly() {
        return connections.isReadOnly();
    }

    /** Until then it may not have heard of the volume's present coding. */
    public boolean hasJoined() {
        return joined.isDone();
    }

    public boolean isFenced() {
        return queue.isFenced();
    }

    public RegisterReader<BlockId> reader() {
        return reader;
    }

    public PinRelease pins() {
        return pins;
    }

    /**
     * Stores bytes as a new stripe, which only this session can commit. The coding runs on the calling thread. Nothing
     * leaves before the session has its lease, because a sweep frees the stripes of clients that have none.
     */
    public CompletableFuture<Upload> upload(byte[] data, Range part) {
        return spaceWait.retrying(() -> uploadOnce(data, part));
    }

    private CompletableFuture<Upload> uploadOnce(byte[] data, Range part) {
        return afterJoining().thenCompose(leased -> {
            StripeId stripe = new StripeId(id, openStripes.open());

            return stripes.upload(FragmentKey.FILE_SPACE, stripe, newEncoding(), data, part, this::abandon)
                    .whenComplete((upload, failure) -> {
                        if (failure != null) {
                            settle(stripe);
                        }
                    });
        });
    }

    private CompletableFuture<?> afterJoining() {
        return joined.isDone() ? joined : withinPatience(joined.copy());
    }

    /** The command as the replicas are to see it. Only joining tells which key is the newest. */
    public <R> CompletableFuture<Command<R>> seal(Command<R> command) {
        return NameSealer.takesNewestKey(command)
                ? afterJoining().thenCompose(leased -> queries.seal(command))
                : queries.seal(command);
    }

    /** Makes bytes a staged stripe, which only this session can commit. */
    public Upload stage(byte[] data, Range part) {
        return stripes.stage(new StripeId(id, openStripes.open()), newEncoding(), data, part);
    }

    /**
     * Call it after the stripe has been opened, so that the lease reports no later revision than the one whose coding
     * this is.
     */
    private Encoding newEncoding() {
        return stripes.encoding(connections.coding(), Salt.random(env.random()));
    }

    /** Notes that a stripe's commit has been queued, or that there will be none. */
    public void settle(StripeId stripe) {
        openStripes.close(stripe.counter());
    }

    /**
     * Frees fragments that this session will never commit, once a later renewal has been applied. Until then it may be
     * the copy of a machine that was reverted to a memory snapshot, whose earlier self went on to commit them. Such a
     * copy is fenced, and what a fenced session uploaded is left to the sweep.
     */
    public void abandon(List<Location> fragments) {
        synchronized (abandoned) {
            if (abandoned.size() < MAX_HINTS) {
                abandoned.addAll(fragments);
            }
        }
    }

    CompletableFuture<Lease.Renewal> renew(HeldInodes.Report held) {
        List<Location> garbage;
        synchronized (abandoned) {
            garbage = List.copyOf(abandoned);
            abandoned.clear();
        }
        return submit(LeaseOps.renew(openStripes.addTo(held))).whenComplete((result, failure) -> {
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
    public <R> CompletableFuture<R> submit(Command<R> command) {
        return seal(command).thenCompose(hidden -> withinPatience(queue.submit(opening(hidden), true)));
    }

    private <R> Command<R> opening(Command<R> command) {
        return queries.names().map(names -> names.opening(command)).orElse(command);
    }

    /**
     * Like {@link #submit}, but the command stays queued however long the caller waits for it. It must have no names.
     */
    public <R> CompletableFuture<R> submitSurely(Command<R> command, boolean hurry) {
        return withinPatience(queue.submit(opening(command), hurry).copy());
    }

    /**
     * For a caller that orders sealed commands under a lock of its own, and calls {@link #hurry} outside it. There is
     * no time-out.
     */
    public <R> CompletableFuture<R> enqueue(Command<R> command) {
        return queue.add(opening(command));
    }

    public void hurry() {
        queue.hurry();
    }

    /** Sends something that nobody waits for, and whose loss costs no data, with the next batch. */
    public void hint(Command<?> command) {
        if (queue.backlog() < MAX_HINTS) {
            queue.submit(command, false);
        }
    }

    /** Fails {@code result} itself if the metadata takes too long. */
    public <T> CompletableFuture<T> withinPatience(CompletableFuture<T> result) {
        Duration patience = stripes.tuning().patience();
        return env.failAfter(
                patience,
                result,
                () -> new UnavailableException(
                        "no majority of the metadata replicas answered within " + patience.toSeconds() + " s"));
    }

    void close() {
        queue.close();
    }
}
