package awefs.client.backup;

import awefs.client.connections.Connections;
import awefs.client.replicas.MetaQueries;
import awefs.client.session.Session;
import awefs.client.session.Sessions;
import awefs.common.codec.BackupOps;
import awefs.common.env.Environment;
import awefs.common.env.Mutex;
import awefs.common.model.BackupChain;
import awefs.common.model.BackupState;
import awefs.common.model.Errno;
import awefs.common.model.ErrnoException;
import awefs.common.model.JobStep;
import awefs.common.model.Manifest;
import awefs.common.model.StoredRow;
import awefs.common.model.Volume;
import awefs.common.model.VolumeState;
import awefs.register.Futures;
import awefs.register.NoSpaceException;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.function.Supplier;

/**
 * Takes backups on the data nodes, and frees what they no longer need. The order of the steps is what keeps a restore
 * whole: a client commits the mark, writes the manifest, lists the claims, and only then finishes the backup and frees.
 * A restore writes its claim first and then lists the manifests, so one of the two sees the other.
 */
public final class Backups {
    private static final int MAX_ATTEMPTS = 8;

    /**
     * How long a client's first request waits to hear that its metadata is the newest. The check then goes on beside
     * it.
     */
    private static final Duration JOIN_WAIT = Duration.ofSeconds(3);

    /** Whether a backup is to begin a new base. */
    public enum Rebase {
        WHEN_DUE,
        /** Whenever that saves space, however recent the last base is. */
        IF_OUTGROWN,
        ALWAYS
    }

    private final Environment env;
    private final Connections connections;
    private final MetaQueries queries;
    private final Sessions sessions;
    private final StripeStore stripes;
    private final Supplier<CompletableFuture<VolumeState>> metadata;
    private final Catalog catalog;
    private final Fence fence;
    private final Mutex oneAtATime;

    /** {@code metadata} reads the volume's state, and has {@code connections} follow it. */
    public Backups(
            Connections connections,
            MetaQueries queries,
            Sessions sessions,
            StripeStore stripes,
            Supplier<CompletableFuture<VolumeState>> metadata) {
        this.env = connections.env();
        this.connections = connections;
        this.queries = queries;
        this.sessions = sessions;
        this.stripes = stripes;
        this.metadata = metadata;
        this.catalog = new Catalog(connections);
        this.fence =
                new Fence(catalog, metadata, connections.config().redundancy().t());
        this.oneAtATime = new Mutex(env);
    }

    public Catalog catalog() {
        return catalog;
    }

    public Fence fence() {
        return fence;
    }

    /**
     * Comes before a client takes out a lease, and fails if the metadata is stale. Nodes that do not answer keep nobody
     * out, since nothing is freed without a backup, which checks again.
     *
     * @param changedIndex that of the latest change which this client had seen before it read {@code state}
     */
    public CompletableFuture<?> admit(VolumeState state, long changedIndex) {
        if (state.backups().changedIndex() < changedIndex) {
            fence.onRollback();
        }
        return Futures.ended(env.failAfter(JOIN_WAIT, fence.check(state).copy(), TimeoutException::new))
                .thenRun(fence::requireUntripped);
    }

    /** Fails unless all but {@code t} data nodes show that the metadata is the newest. */
    public void requireNewest() {
        env.await(fence.check(state()));
    }

    /**
     * Returns once a finished backup has every change so far, and what that frees has been freed.
     *
     * @return how many bytes have been unpinned
     */
    public long save() {
        long goal = state().backups().changedIndex();
        return oneAtATime.holding(() -> {
            takeUnless(now -> now.covers(goal), Rebase.WHEN_DUE, page -> {});
            shedRemains();
            return release();
        });
    }

    /** Takes a backup even if nothing has changed, and gives its name. A base that it begins is also completed. */
    public String take(Rebase rebase, Consumer<List<StoredRow>> onPage) {
        return oneAtATime.holding(() -> {
            takeUnless(now -> false, rebase, onPage);
            while (rebase != Rebase.WHEN_DUE
                    && state().backups().chain().nextBase().isPresent()) {
                takeUnless(now -> now.chain().nextBase().isEmpty(), Rebase.WHEN_DUE, onPage);
            }
            release();
            return state().backups().marks().get(0).name();
        });
    }

    /** Whether a new base would take less space than the chain does. */
    public boolean isOutgrown() {
        VolumeState now = state();
        return now.backups().chain().links().size() > 1
                && ChainPolicy.isOutgrown(now.backups().chain(), now.totals());
    }

    /** Does what is due: an increment, the next slice of a base, or the freeing that an earlier client has left. */
    void advance() {
        oneAtATime.run(() -> {
            takeUnless(now -> now.isCurrent() && now.chain().nextBase().isEmpty(), Rebase.WHEN_DUE, page -> {});
            shedRemains();
            release();
        });
    }

    /**
     * The increment that has the last deletions may be the last for long, so the base that they call for follows it.
     */
    private void shedRemains() {
        VolumeState now = state();
        if (ChainPolicy.isMostlyRemains(now.backups().chain(), now.totals())) {
            takeUnless(later -> later.chain().nextBase().isPresent(), Rebase.WHEN_DUE, page -> {});
        }
    }

    /** Frees what no backup needs any more, and gives how many bytes that has unpinned. */
    public long release() {
        long unpinnedBytes = 0;
        for (boolean more = state().backups().releasable(); more; ) {
            JobStep step = env.await(sessions.submit(BackupOps.release()));
            unpinnedBytes += step.bytes();
            more = !step.last();
        }
        return unpinnedBytes;
    }

    private void takeUnless(Predicate<BackupState> needless, Rebase rebase, Consumer<List<StoredRow>> onPage) {
        connections.requireWriter();
        for (int attempt = 1; ; attempt++) {
            VolumeState before = state();
            try {
                if (!needless.test(before.backups())) {
                    attempt(before, rebase, onPage);
                }
                return;
            } catch (ErrnoException e) {
                if (e.errno() != Errno.EAGAIN && e.errno() != Errno.EBUSY) {
                    throw noted(e);
                } else if (attempt == MAX_ATTEMPTS) {
                    throw new UnavailableException("other clients' backups keep coming first; try again");
                }
                env.sleep(Duration.ofMillis(env.random().nextLong(50L << attempt)));
            } catch (RuntimeException e) {
                throw noted(e);
            }
        }
    }

    /** Tells {@code status} why there is no backup. */
    private RuntimeException noted(RuntimeException failure) {
        sessions.current().hint(BackupOps.fail(String.valueOf(failure.getMessage())));
        return failure;
    }

    private void attempt(VolumeState before, Rebase rebase, Consumer<List<StoredRow>> onPage) {
        Catalog.Survey survey = env.await(fence.check(before));
        try {
            write(before, rebase, onPage);
        } catch (NoSpaceException | UnavailableException e) {
            // A bucket that is over its quota may say so in any way.
            throw catalog.dropBallast(survey) ? Errno.EAGAIN.exception() : e;
        }
    }

    private void write(VolumeState before, Rebase rebase, Consumer<List<StoredRow>> onPage) {
        Session session = env.await(sessions.confirmed());
        ChainExtension.Proposal proposal;
        try (MetadataExport export = new MetadataExport(connections, queries, sessions, false)) {
            proposal = new ChainExtension(env, queries, stripes, before, beginsBase(before, rebase), onPage)
                    .propose(session, export);
        }
        // Read now, so that the manifest knows every node and key that the backup's rows can name.
        VolumeState proposed = state();
        Volume volume = proposed.volume();
        Manifest.Contents contents = new Manifest.Contents(
                volume.members(),
                proposal.root(),
                proposal.previous(),
                proposed.backups().holds(),
                volume.redundancy().k());
        byte[] signed = catalog.seals().sign(catalog.seals().seal(proposal.mark(), volume, contents));
        catalog.publish(proposal.mark(), signed, volume.redundancy().writeQuorum());
        Catalog.Survey survey = env.await(fence.check(proposed));
        env.await(sessions.submit(BackupOps.finish(proposal.mark())));
        catalog.prune(survey, proposal.mark());
        catalog.addBallast(survey);
        catalog.forward(proposal.mark(), signed);
    }

    private boolean beginsBase(VolumeState state, Rebase rebase) {
        BackupChain chain = state.backups().chain();
        return switch (rebase) {
            case ALWAYS -> true;
            case IF_OUTGROWN -> chain.nextBase().isEmpty() && ChainPolicy.isOutgrown(chain, state.totals());
            case WHEN_DUE ->
                chain.nextBase().isEmpty()
                        && ChainPolicy.isBaseDue(
                                chain,
                                state.totals(),
                                connections.settings().upkeep().backupEvery(),
                                env.now());
        };
    }

    private VolumeState state() {
        return env.await(metadata.get());
    }
}
