package awefs.client.backup;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.client.quorum.LateReplies;
import awefs.client.replicas.MetaQueries;
import awefs.client.session.Session;
import awefs.client.session.Sessions;
import awefs.config.text.RefusedException;
import awefs.env.Environment;
import awefs.env.Mutex;
import awefs.model.backup.BackupChain;
import awefs.model.backup.BackupState;
import awefs.model.backup.Manifest;
import awefs.model.backup.StoredRow;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.status.Usage;
import awefs.model.status.VolumeState;
import awefs.model.volume.Member;
import awefs.model.volume.Volume;
import awefs.protocol.codec.BackupOps;
import awefs.register.NoSpaceException;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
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
    private static final Duration ASKING_TIME = Duration.ofSeconds(5);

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
    private volatile Runnable precondition = () -> {};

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
        this.fence = new Fence(
                env, catalog, metadata, connections.config().redundancy().t());
        this.oneAtATime = new Mutex(env);
    }

    public Catalog catalog() {
        return catalog;
    }

    public Fence fence() {
        return fence;
    }

    /** Has each backup fail unless this step succeeds. Nothing is freed without a backup. */
    public void setPrecondition(Runnable step) {
        precondition = step;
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

    /** Returns once a finished backup has every change so far, and what that frees has been freed. */
    public void save() {
        long goal = state().backups().changedIndex();
        oneAtATime.run(() -> {
            while (!state().backups().covers(goal)) {
                takeUnless(now -> now.covers(goal), Rebase.WHEN_DUE, page -> {});
            }
            tidy();
        });
    }

    /** Takes a backup even if nothing has changed, and gives its name. A base that it begins is also completed. */
    public String take(Rebase rebase, Consumer<List<StoredRow>> onPage) {
        return oneAtATime.holding(() -> {
            long firstLink = state().backups().nextNumber();
            takeUnless(now -> false, rebase, onPage);
            while (rebase != Rebase.WHEN_DUE
                    && state().backups().chain().nextBase().isPresent()) {
                takeUnless(now -> now.chain().nextBase().isEmpty(), Rebase.WHEN_DUE, onPage);
            }
            if (rebase == Rebase.ALWAYS && state().backups().chain().base().firstLink() < firstLink) {
                throw new NoSpaceException(
                        "the data nodes have no room for a new base of the backup; delete files or add a node");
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
            tidy();
        });
    }

    /**
     * The increment that has the last deletions may be the last for long, so the base that they call for follows it.
     */
    private void tidy() {
        release();
        VolumeState now = state();
        if (now.backups().chain().nextBase().isEmpty()
                && ChainPolicy.isMostlyRemains(now.backups().chain(), now.totals())
                && hasRoomForBase(now)) {
            takeUnless(later -> later.chain().nextBase().isPresent(), Rebase.WHEN_DUE, page -> {});
            release();
        }
    }

    /** Frees what no backup needs any more. */
    public void release() {
        for (boolean more = state().backups().releasable(); more; ) {
            more = !env.await(sessions.submit(BackupOps.release())).last();
        }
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

        ChainExtension.Goal goal = goalOf(before, rebase);
        try {
            write(before, goal, onPage);
        } catch (NoSpaceException | UnavailableException e) {
            // A bucket that is over its quota may say so in any way.
            if (goal.writesBase() && rebase != Rebase.ALWAYS) {
                write(state(), ChainExtension.Goal.CHANGES_ONLY, onPage);
            } else {
                throw catalog.dropBallast(survey) ? Errno.EAGAIN.exception() : e;
            }
        }
    }

    private void write(VolumeState before, ChainExtension.Goal goal, Consumer<List<StoredRow>> onPage) {
        precondition.run();
        Session session = env.await(sessions.confirmed());
        ChainExtension.Proposal proposal;
        try (MetadataExport export = new MetadataExport(connections, queries, sessions, false)) {
            proposal = new ChainExtension(env, queries, stripes, before, goal, onPage).propose(session, export);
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
        Map<String, CompletableFuture<Boolean>> writes =
                catalog.publish(proposal.mark(), signed, volume.redundancy().writeQuorum());
        Catalog.Survey survey;
        try {
            survey = env.await(fence.check(proposed));
        } catch (RefusedException stale) {
            // A restore must not take this manifest for the one of the same number that another copy has finished.
            catalog.withdraw(proposal.mark(), writes);
            throw stale;
        }
        env.await(sessions.submit(BackupOps.finish(proposal.mark())));
        catalog.prune(survey, proposal.mark());
        catalog.forward(proposal.mark(), signed);
    }

    private ChainExtension.Goal goalOf(VolumeState state, Rebase rebase) {
        BackupChain chain = state.backups().chain();
        if (rebase == Rebase.ALWAYS) {
            return ChainExtension.Goal.NEW_BASE;
        }
        Duration spacing = rebase == Rebase.IF_OUTGROWN
                ? Duration.ZERO
                : state.volume().settings().upkeep().backupEvery();
        if (chain.nextBase().isEmpty() && !ChainPolicy.isBaseDue(chain, state.totals(), spacing, env.now())) {
            return ChainExtension.Goal.INCREMENT;
        } else if (!hasRoomForBase(state)) {
            return ChainExtension.Goal.CHANGES_ONLY;
        }
        return chain.nextBase().isEmpty() ? ChainExtension.Goal.NEW_BASE : ChainExtension.Goal.NEXT_SLICE;
    }

    /** The room that full nodes keep for backups is for the increments that free more, so a base must not use it up. */
    private boolean hasRoomForBase(VolumeState state) {
        long neededBytes = ChainPolicy.sliceBytes(state.totals());
        int t = state.volume().redundancy().t();
        Map<String, CompletableFuture<Usage.Report>> asked = new TreeMap<>();
        Member.daemons(Member.active(state.volume().members()))
                .forEach(node -> asked.put(
                        node.name(), connections.members().node(node.id()).usage(ASKING_TIME)));
        return env.awaitSuccesses(LateReplies.cutOff(env, asked, t, name -> Duration.ZERO)).values().stream()
                        .filter(report -> report.usage().freeBytes() < neededBytes)
                        .count()
                <= t;
    }

    private VolumeState state() {
        return env.await(metadata.get());
    }
}
