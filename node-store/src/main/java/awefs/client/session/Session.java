package awefs.client.session;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.connections.Connections;
import awefs.client.replicas.CommandQueue;
import awefs.client.replicas.MetaQueries;
import awefs.coding.Encoding;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.coding.Salt;
import awefs.common.codec.Command;
import awefs.common.codec.LeaseOps;
import awefs.common.codec.NameSealer;
import awefs.common.codec.StripeOps;
import awefs.common.codec.VolumeOps;
import awefs.common.env.Environment;
import awefs.common.model.ErrnoException;
import awefs.common.model.Lease;
import awefs.common.model.VolumeState;
import awefs.directory.BlockId;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.register.Futures;
import awefs.register.RegisterReader;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import awefs.register.Upload;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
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
    private final Queue<Location> abandoned = new ArrayDeque<>();
    private final OpenStripes openStripes;
    private final StripeStore stripes;
    private final CommandQueue queue;
    private final CompletableFuture<?> joined;
    private final RegisterReader<BlockId> reader;

    private final SpaceWait spaceWait;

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
        this.openStripes = new OpenStripes(connections::revision);
        this.connections = connections;
        this.queries = queries;
        this.spaceWait = new SpaceWait(connections, queries, owner::onWaitForBackup);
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

    public RegisterReader<BlockId> reader() {
        return reader;
    }

    /**
     * Stores bytes as a new stripe, which only this session can commit. The coding runs on the calling thread. Nothing
     * leaves before the session has its lease, because a sweep frees the stripes of clients that have none.
     */
    public CompletableFuture<Upload> upload(byte[] data, Range part) {
        return spaceWait.retrying(() -> afterJoining()
                .thenCompose(leased -> upload(new StripeId(id, openStripes.open()), newEncoding(), data, part)));
    }

    /**
     * Repeats a check that fails with a {@code NoSpaceException}, for as long as deleted files are about to make room.
     */
    public CompletableFuture<Void> awaitRoom(Supplier<CompletableFuture<Void>> check) {
        return spaceWait.retrying(check);
    }

    /**
     * As {@link #upload}, for a part of a backup, which is read whole, and which nodes take even when they are full.
     */
    public CompletableFuture<Upload> uploadBackupPart(byte[] data) {
        return afterJoining().thenCompose(leased -> {
            StripeId stripe = StripeId.ofBackupPart(id, openStripes.open());
            Encoding usual = newEncoding();
            return upload(
                    stripe,
                    new Encoding(
                            usual.redundancy(), Geometry.STANDARD.cellBytes(), usual.keyGeneration(), usual.salt()),
                    data,
                    new Range(0, data.length));
        });
    }

    private CompletableFuture<Upload> upload(StripeId stripe, Encoding encoding, byte[] data, Range part) {
        return stripes.upload(FragmentKey.FILE_SPACE, stripe, encoding, data, part, this::abandon)
                .whenComplete((upload, failure) -> {
                    if (failure != null) {
                        settle(stripe);
                    }
                });
    }

    /** Sees to the uploads of a command that has just been queued with these records of them. */
    public <R> CompletableFuture<R> follow(CompletableFuture<R> result, List<Stripe> records, List<Upload> uploads) {
        for (int i = 0; i < uploads.size(); i++) {
            Stripe committed = records.get(i);
            settle(committed.id());
            uploads.get(i).settled().thenAccept(settled -> reportLateAcknowledgements(committed, settled));
        }
        return result.whenComplete((applied, failure) -> {
            if (failure != null && Futures.cause(failure) instanceof ErrnoException) {
                uploads.forEach(this::discard);
            }
        });
    }

    /** Gives up a stripe that was not committed and will not be. */
    public void discard(Upload upload) {
        settle(upload.stripe().id());
        upload.settled().thenAccept(stripe -> abandon(stripe.locations()));
    }

    private void reportLateAcknowledgements(Stripe committed, Stripe settled) {
        for (int index = 0; index < settled.fragments().size(); index++) {
            if (settled.fragments().get(index).acknowledged()
                    && !committed.fragments().get(index).acknowledged()) {
                hint(StripeOps.acknowledge(settled.location(index)));
            }
        }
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
        openStripes.close(stripe.sequence());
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
