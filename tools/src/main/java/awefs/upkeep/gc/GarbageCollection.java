package awefs.upkeep.gc;

import awefs.async.Futures;
import awefs.client.FileCommits;
import awefs.client.MetaClient;
import awefs.client.backup.Backups;
import awefs.client.connections.Connections;
import awefs.client.namespace.Namespace;
import awefs.client.registers.RegisterBackups;
import awefs.config.text.RefusedException;
import awefs.directory.BlockId;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.model.backup.RestoreRecord;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.status.Cursor;
import awefs.protocol.codec.BlockOps;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.rpc.RpcException;
import awefs.register.Compaction;
import awefs.register.DataNode;
import awefs.register.NoSpaceException;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import awefs.upkeep.backup.HoldExpiry;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.LeaseBarrier;
import awefs.upkeep.repair.RestoreState;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.NodeListing;
import awefs.upkeep.snapshot.SnapshotJobs;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Frees what nothing needs: deleted files, dead bytes in stripes and packs, and fragments that crashes and outages left
 * behind.
 */
public final class GarbageCollection {
    public static final String JOB = "gc";

    private static final int KEYS_PER_PAGE = 2048;
    private static final Duration FREEING_TIME = Duration.ofSeconds(5);
    private static final Duration ASKING_TIME = Duration.ofSeconds(20);

    /** How many renewals a client needs to report that it does not hold a file that was deleted before the first. */
    private static final int RENEWALS = 3;

    private final JobRun run;
    private final MetaClient meta;
    private final Connections connections;
    private final StripeStore stripes;
    private final Backups backups;
    private final Namespace namespace;
    private volatile boolean cutShort;
    private boolean hasPublished;

    public GarbageCollection(JobRun run) {
        this.run = run;
        this.meta = run.meta();
        this.connections = run.connections();
        this.stripes = run.stripes();
        this.backups = run.backups();
        this.namespace = run.namespace();
    }

    public static Job job() {
        return new Job(JOB, GarbageCollection::run);
    }

    private static void run(JobRun run) {
        GarbageCollection collection = new GarbageCollection(run);
        run.count("fragments", 0);
        run.count("bytes", 0);
        if (RestoreState.recordOf(run.meta()).searching()) {
            run.fail("a restore is unfinished, so nothing is collected; run aweadm restore again");
            return;
        }
        if (!run.isDryRun()) {
            LeaseBarrier.awaitRenewals(run, first -> first.orphans() > 0 ? RENEWALS : 1);
            run.env().await(run.meta().sessions().reap(run.meta().sessions().current()));
        }
        run.include(SnapshotJobs.purge());
        run.include(Packing.job());
        collection.compact();
        if (!collection.freeWhatBackupsKept()) {
            return;
        }
        ClusterView nodes = ClusterView.take(run.meta(), run.connections());
        run.progress().begin("sweep", nodes.storedBytes());
        run.inParallel(nodes.reports().keySet(), node -> collection.sweep(node, nodes, false));
        nodes.activeButDown()
                .forEach(node -> run.fail(node + " is down and was not swept; run aweadm gc again when it is back"));
        if (!run.isDryRun()) {
            run.records().noteRun(JOB);
        }
    }

    /** The stripes that it replaces are freed after the next backup. */
    public void compact() {
        rewriteWastefulBlocks();
        new Packing(run).repackSparse(this::isCutShort);
        if (cutShort) {
            run.pauseIfDue();
        }
        if (!run.isDryRun() && run.saveBackup()) {
            discardRegisterBackups();
        }
    }

    private void discardRegisterBackups() {
        try {
            new RegisterBackups(connections.host(), connections.config()).discardIfReplaced(meta.state());
        } catch (UnavailableException | RefusedException e) {
            run.fail("the named registers could not be checked for backups of an older format: " + e.getMessage());
        }
    }

    /** Returns false if no backup can be taken, without which nothing is freed. */
    private boolean freeWhatBackupsKept() {
        if (run.isDryRun()) {
            return true;
        }
        long pinnedBytes = run.totals().retained().pinnedBytes();
        new HoldExpiry(meta, connections).advance();
        backups.release();
        if (!run.saveBackup()) {
            return false;
        }
        if (backups.isOutgrown()) {
            backups.take(Backups.Rebase.IF_OUTGROWN, page -> {});
        }
        if (pinnedBytes > 0) {
            run.count(
                    "unpinnedBytes",
                    Math.max(0, pinnedBytes - run.totals().retained().pinnedBytes()));
        }
        // The sweep would count what is still being freed as left behind.
        run.env().endsWithin(stripes.drained(), FREEING_TIME);
        return true;
    }

    private boolean isCutShort() {
        if (run.isOverdue()) {
            cutShort = true;
        }
        return cutShort;
    }

    private void rewriteWastefulBlocks() {
        AtomicLong total = new AtomicLong();
        FileCommits commits = new FileCommits(meta, namespace);
        run.progress().begin("rewrite", 0);

        for (Optional<BlockId> next = Optional.of(new BlockId(0, 0)); next.isPresent() && !cutShort; ) {
            BlockOps.WastefulPage page = meta.ask(BlockOps.wasteful(next.get()));
            next = page.next();

            run.inParallel(page.blocks(), block -> {
                if (total.get() > 0 && isCutShort()) {
                    return;
                }
                run.throttle(stripes.geometry().blockBytes());
                total.addAndGet(run.isDryRun() || rewrite(commits, block) ? 1 : 0);
            });
        }
        run.count("rewrittenBlocks", total.get());
    }

    /** A block whose file has gone, or that cannot be read or stored now, is left as it is. */
    private boolean rewrite(FileCommits commits, BlockId block) {
        return run.env()
                .await(commits.rewrite(new InodeId(block.file()), block.index(), Compaction::whole, Runnable::run)
                        .handle((done, failure) -> {
                            if (failure != null && !(Futures.cause(failure) instanceof ErrnoException)) {
                                run.count("blocksLeft", 1);
                                run.fail(
                                        "some blocks could not be read or stored, and keep their dead bytes; see aweadm status");
                            }
                            return failure == null;
                        }));
    }

    /**
     * A listing only proposes. Each fragment goes on the metadata's word, so a failure at any point frees too little.
     *
     * @param resuming whether it may step aside, and goes on from where it last did
     */
    public void sweep(NodeId id, ClusterView nodes, boolean resuming) {
        RestoreRecord recovery = RestoreState.recordOf(meta);
        NodeListing listing = new NodeListing(connections, nodes, id);
        String job = "sweep " + id;
        ByteString saved = resuming ? run.records().cursor(job).position() : ByteString.EMPTY;
        FragmentKey start = saved.isEmpty()
                ? FragmentKey.startOf(FragmentKey.FILE_SPACE)
                : FragmentKey.readFrom(saved.asReadOnlyByteBuffer());
        try {
            for (List<DataNode.Listed> page = listing.after(start, KEYS_PER_PAGE); !page.isEmpty(); ) {
                // Asked after each listing, since the node may have been restarted on another store.
                if (recovery.taken().isPresent()
                        && !RestoreState.isSearched(
                                recovery,
                                id.name(),
                                run.env().await(connections.members().node(id).usage(ASKING_TIME)))) {
                    run.fail(
                            id
                                    + " may hold fragments that moved after the last restored backup, and was not swept; run aweadm repair first");
                    return;
                }
                free(id, page);
                FragmentKey last = page.get(page.size() - 1).key();
                if (resuming) {
                    run.records().setCursor(job, new Cursor(ByteString.copyFrom(last.toBytes()), 0, "", List.of()));
                    run.pauseIfDue();
                }
                page = listing.after(last, KEYS_PER_PAGE);
            }
            if (resuming) {
                run.records().setCursor(job, Cursor.START);
            }
        } catch (RpcException | UnavailableException | NoSpaceException e) {
            run.fail(id + " was not swept (" + e.getMessage() + "); see aweadm status, and run aweadm gc again");
        }
    }

    private void free(NodeId id, List<DataNode.Listed> page) {
        Set<FragmentKey> keys = meta.ask(
                StripeOps.unused(id, page.stream().map(DataNode.Listed::key).toList()));
        List<DataNode.Listed> unused =
                page.stream().filter(listed -> keys.contains(listed.key())).toList();
        if (!run.isDryRun() && !unused.isEmpty()) {
            authorizeFrees();
            run.env()
                    .await(connections
                            .members()
                            .node(id)
                            .free(unused.stream().map(DataNode.Listed::key).toList()));
        }
        run.count("fragments", unused.size());
        run.count("bytes", unused.stream().mapToLong(DataNode.Listed::sizeBytes).sum());
        run.progress()
                .advance(page.stream().mapToLong(DataNode.Listed::sizeBytes).sum());
    }

    /**
     * The metadata has said that some fragments are unused, so the backup that has its latest change does not need
     * them. But they could be the newest writes of another copy of this metadata. So the first free follows a new
     * manifest, after which only one of the two copies can go on.
     */
    private void authorizeFrees() {
        meta.mutex(JOB).run(() -> {
            if (!hasPublished) {
                backups.take(Backups.Rebase.WHEN_DUE, page -> {});
                hasPublished = true;
            }
        });
        backups.save();
        backups.requireNewest();
    }
}
