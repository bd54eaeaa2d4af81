package awefs.upkeep.gc;

import awefs.client.FileCommits;
import awefs.client.VolumeClient;
import awefs.common.codec.BlockOps;
import awefs.common.codec.StripeOps;
import awefs.common.model.Cursor;
import awefs.common.model.ErrnoException;
import awefs.common.model.InodeId;
import awefs.common.model.RestoreNote;
import awefs.common.rpc.RpcException;
import awefs.directory.BlockId;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.register.Compaction;
import awefs.register.DataNode;
import awefs.register.Futures;
import awefs.upkeep.backup.Backup;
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
    /** This cursor is away from its start while rewrites may have freed what the last backup points at. */
    private static final String UNSAVED = "rewrites since the backup";

    private static final int KEYS_PER_PAGE = 2048;
    private static final Duration ASKING_TIME = Duration.ofSeconds(20);

    /** How many renewals a client needs to report that it does not hold a file that was deleted before the first. */
    private static final int RENEWALS = 3;

    private final JobRun run;
    private final VolumeClient client;
    private volatile boolean cutShort;
    private boolean unsaved;

    public GarbageCollection(JobRun run) {
        this.run = run;
        this.client = run.client();
    }

    public static Job job() {
        return new Job(JOB, GarbageCollection::run);
    }

    private static void run(JobRun run) {
        GarbageCollection collection = new GarbageCollection(run);
        run.count("fragments", 0);
        run.count("bytes", 0);
        if (RestoreState.noteOf(run.client()).searching()) {
            run.fail("a restore is unfinished, so nothing is collected; run aweadm restore again");
            return;
        }
        if (!run.isDryRun()) {
            LeaseBarrier.awaitRenewals(run, first -> first.orphans() > 0 ? RENEWALS : 1);
            run.env().await(run.client().sessions().reap(run.client().sessions().current()));
        }
        run.include(SnapshotJobs.purge());
        run.include(Packing.job());
        collection.compact();
        ClusterView nodes = ClusterView.take(run.client());
        run.progress().begin("sweep", nodes.storedBytes());
        run.inParallel(nodes.reports().keySet(), node -> collection.sweep(node, nodes, false));
        nodes.activeButDown()
                .forEach(node -> run.say(node + " is down and was not swept; run aweadm gc again when it is back"));
        if (!run.isDryRun()) {
            run.notes().noteRun(JOB);
        }
    }

    /**
     * The last backup points at the stripes that a rewrite frees, so it is renewed at once, or by the next run if this
     * one is killed. That also frees what it has pinned.
     */
    public void compact() {
        unsaved = !run.notes().cursor(UNSAVED).equals(Cursor.START);
        rewriteWastefulBlocks();
        new Packing(run).repackSparse(this::beforeRewrite, this::isCutShort);
        long pinnedBytes = run.totals().retained().pinnedBytes();
        if (pinnedBytes > 0 && !run.isDryRun()) {
            run.env().await(client.sessions().current().pins().releaseObsolete());
        }
        if (!run.isDryRun() && (unsaved || run.totals().retained().pinnedBytes() > 0) && Backup.renew(run)) {
            run.notes().setCursor(UNSAVED, Cursor.START);
        }
        if (pinnedBytes > 0) {
            run.count(
                    "unpinnedBytes",
                    Math.max(
                            0,
                            pinnedBytes
                                    - (run.isDryRun()
                                            ? 0
                                            : run.totals().retained().pinnedBytes())));
        }
        if (cutShort) {
            run.pauseIfDue();
        }
    }

    private void beforeRewrite() {
        if (!unsaved && !run.isDryRun()) {
            run.notes().setCursor(UNSAVED, new Cursor(ByteString.EMPTY, 1, "", List.of()));
            unsaved = true;
        }
    }

    private boolean isCutShort() {
        if (run.isOverdue()) {
            cutShort = true;
        }
        return cutShort;
    }

    private void rewriteWastefulBlocks() {
        AtomicLong total = new AtomicLong();
        FileCommits commits = new FileCommits(client);
        run.progress().begin("rewrite", 0);

        for (Optional<BlockId> next = Optional.of(new BlockId(0, 0)); next.isPresent() && !cutShort; ) {
            BlockOps.WastefulPage page = client.ask(BlockOps.wasteful(next.get()));
            next = page.next();
            if (!page.blocks().isEmpty()) {
                beforeRewrite();
            }
            run.inParallel(page.blocks(), block -> {
                if (total.get() > 0 && isCutShort()) {
                    return;
                }
                run.throttle(client.stripes().geometry().blockBytes());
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
                                run.say(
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
        RestoreNote recovery = RestoreState.noteOf(client);
        NodeListing listing = new NodeListing(client, nodes, id);
        String job = "sweep " + id;
        ByteString saved = resuming ? run.notes().cursor(job).position() : ByteString.EMPTY;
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
                                run.env().await(client.members().node(id).usage(ASKING_TIME)))) {
                    run.fail(
                            id
                                    + " may hold fragments that moved after the last restored backup, and was not swept; run aweadm repair first");
                    return;
                }
                free(id, page);
                FragmentKey last = page.get(page.size() - 1).key();
                if (resuming) {
                    run.notes().setCursor(job, new Cursor(ByteString.copyFrom(last.toBytes()), 0, "", List.of()));
                    run.pauseIfDue();
                }
                page = listing.after(last, KEYS_PER_PAGE);
            }
            if (resuming) {
                run.notes().setCursor(job, Cursor.START);
            }
        } catch (RpcException e) {
            run.fail(e.getMessage() + "; run aweadm gc again when it is back");
        }
    }

    private void free(NodeId id, List<DataNode.Listed> page) {
        Set<FragmentKey> keys = client.ask(
                StripeOps.unused(id, page.stream().map(DataNode.Listed::key).toList()));
        List<DataNode.Listed> unused =
                page.stream().filter(listed -> keys.contains(listed.key())).toList();
        if (!run.isDryRun() && !unused.isEmpty()) {
            run.env()
                    .await(client.members()
                            .node(id)
                            .free(unused.stream().map(DataNode.Listed::key).toList()));
        }
        run.count("fragments", unused.size());
        run.count("bytes", unused.stream().mapToLong(DataNode.Listed::sizeBytes).sum());
        run.progress()
                .advance(page.stream().mapToLong(DataNode.Listed::sizeBytes).sum());
    }
}
