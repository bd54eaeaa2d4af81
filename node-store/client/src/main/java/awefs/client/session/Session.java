package awefs.client.session;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.connections.Connections;
import awefs.client.replicas.CommandQueue;
import awefs.client.replicas.MetaQueries;
import awefs.directory.BlockId;
import awefs.directory.ClientId;
import awefs.env.Environment;
import awefs.link.Traffic;
import awefs.model.fs.ErrnoException;
import awefs.model.status.VolumeState;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.NameSealer;
import awefs.protocol.codec.VolumeOps;
import awefs.register.RegisterReader;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.SortedMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Supplier;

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
    private final Uploads uploads;
    private final StripeStore stripes;
    private final CommandQueue queue;
    private final CompletableFuture<?> joined;
    private final RegisterReader<BlockId> reader;

    /** What a session needs of its client, which outlives it. */
    public interface Owner {
        /** Completes when the session may take out a lease, and fails if it never may. */
        CompletableFuture<?> admit(Supplier<CompletableFuture<VolumeState>> readState);

        /** Hears the log index of each change that the session has made. */
        void onChanged(long index);

        /** Hears that a write waits for the room which a backup would free. */
        void onWaitForBackup();
    }

    public Session(MetaQueries queries, HeldInodes holds, StripeStore stripes, Connections connections, Owner owner) {
        this.env = connections.env();
        this.id = ClientId.random(env.random());
        queries.askAs(id);
        this.stripes = stripes;

        this.connections = connections;
        this.queries = queries;
        SpaceWait spaceWait = new SpaceWait(connections, queries, owner::onWaitForBackup);
        this.uploads = new Uploads(this, connections, stripes, spaceWait);
        this.queue = new CommandQueue(env, connections.group(), id, queries.epoch(), applied -> {
            holds.saw(applied.index());
            if (applied.isChange()) {
                owner.onChanged(applied.index());
            }
            // Done here rather than by callers, since a caller may have stopped waiting.
            if (!applied.garbage().isEmpty()) {
                stripes.free(applied.garbage());
                spaceWait.onFreed();
            }
        });
        this.reader = new RegisterReader<>(new BlockDirectory(this, queries), stripes);
        AtomicBoolean admitted = new AtomicBoolean();
        // A join is tried again whenever another client departs first, so the slow step comes before it, and only once.
        this.joined = queue.join(() -> (admitted.get() ? completedFuture(null) : owner.admit(this::readState))
                        .thenCompose(free -> {
                            admitted.set(true);
                            return readState();
                        })
                        .thenApply(now -> new CommandQueue.Join(now.totals().departures(), holds.inodes())))
                .thenCompose(this::catchUp);
    }

    private CompletableFuture<VolumeState> readState() {
        return queries.attempt(VolumeOps.state()).thenApply(now -> {
            connections.follow(now.volume());
            return now;
        });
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

    public Uploads uploads() {
        return uploads;
    }

    public RegisterReader<BlockId> reader() {
        return reader;
    }

    CompletableFuture<?> afterJoining() {
        return joined.isDone() ? joined : withinTimeout(joined.copy());
    }

    /** The command as the replicas are to see it. Only joining tells which key is the newest. */
    public <R> CompletableFuture<Command<R>> seal(Command<R> command) {
        return NameSealer.takesNewestKey(command)
                ? afterJoining().thenCompose(leased -> queries.seal(command))
                : queries.seal(command);
    }

    /**
     * Completes when a majority of the replicas has the command on disk. Fails with an {@link ErrnoException} if it was
     * refused, or with an {@link UnavailableException}, after which it may still take effect.
     */
    public <R> CompletableFuture<R> submit(Command<R> command) {
        return seal(command).thenCompose(hidden -> withinTimeout(queue.submit(opening(hidden), true)));
    }

    private <R> Command<R> opening(Command<R> command) {
        return queries.names().map(names -> names.opening(command)).orElse(command);
    }

    /** Submits a command that stays queued however long the caller waits for it. It must have no names. */
    public <R> CompletableFuture<R> submitSurely(Command<R> command, boolean flush) {
        return withinTimeout(queue.submit(opening(command), flush).copy());
    }

    /**
     * Queues a sealed command. The caller may hold a lock of its own, and calls {@link #flush} outside it. There is no
     * time-out.
     */
    public <R> CompletableFuture<R> enqueue(Command<R> command) {
        return queue.add(opening(command));
    }

    public void flush() {
        queue.flush();
    }

    /** Has the next batch add what this process has exchanged with the nodes to the volume's counts. */
    void reportTraffic() {
        SortedMap<String, Traffic.Counts> added =
                connections.host().traffic(connections.config().volume()).takeUnreported();
        if (!added.isEmpty()) {
            hint(VolumeOps.countTraffic(added));
        }
    }

    /** Sends something that nobody waits for, and whose loss costs no data, with the next batch. */
    public void hint(Command<?> command) {
        if (queue.backlog() < MAX_HINTS) {
            queue.submit(command, false);
        }
    }

    /** Fails {@code result} itself if the metadata takes too long. */
    public <T> CompletableFuture<T> withinTimeout(CompletableFuture<T> result) {
        Duration timeout = stripes.tuning().timeout();
        return env.failAfter(timeout, result, () -> timedOut(timeout));
    }

    static UnavailableException timedOut(Duration limit) {
        return new UnavailableException(
                "no majority of the metadata replicas answered within " + limit.toSeconds() + " s");
    }

    void close() {
        queue.close();
    }
}
