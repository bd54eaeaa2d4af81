package awefs.upkeep;

import static java.util.Objects.requireNonNull;

import awefs.client.FileCommits;
import awefs.client.VolumeClient;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.meta.ErrnoException;
import awefs.meta.InodeId;
import awefs.register.DataNode;
import awefs.register.Futures;
import awefs.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Frees what nothing needs: deleted files, dead bytes in stripes, and fragments that crashes and outages left behind.
 */
public final class GarbageCollection {
    private static final int KEYS_PER_PAGE = 2048;
    private static final Duration ASKING_TIME = Duration.ofSeconds(20);

    /** How many renewals a client needs to report that it does not hold a file that was deleted before the first. */
    private static final int RENEWALS = 3;

    private final Work work;
    private final VolumeClient client;
    private volatile boolean cutShort;

    GarbageCollection(Work work) {
        this.work = work;
        this.client = work.client;
    }

    public static void run(Work work) {
        GarbageCollection collection = new GarbageCollection(work);
        work.count("fragments", 0);
        work.count("bytes", 0);
        if (Recovery.noteOf(work.client).getSearching()) {
            work.fail("a restore is unfinished, so nothing is collected; run aweadm restore again");
            return;
        }
        if (!work.isDryRun()) {
            OtherClients.awaitRenewals(work, first -> first.getOrphans() > 0 ? RENEWALS : 1);
            Futures.await(work.client.sessions().reap(work.client.sessions().current()));
        }
        collection.compact();
        Attendance nodes = Attendance.take(work.client);
        work.progress().begin("sweep", nodes.storedBytes());
        work.inParallel(nodes.reports().keySet(), node -> collection.sweep(node, nodes, false));
        nodes.activeButDown()
                .forEach(node -> work.say(node + " is down and was not swept; run aweadm gc again when it is back"));
        if (!work.isDryRun()) {
            work.notes.noteRun("gc");
        }
    }

    /** The last backup points at the stripes that a rewrite frees, so it is renewed at once. */
    void compact() {
        if (rewriteWastefulBlocks() > 0
                && !work.isDryRun()
                && work.notes.lastRun(Backup.JOB).isPresent()) {
            Report backup = Work.run(Backup.JOB, client, Work.Pace.FULL_SPEED, Backup::toNodes)
                    .orElseThrow();
            backup.messages().forEach(backup.ok() ? work::say : work::fail);
        }
        if (cutShort) {
            work.pauseIfDue();
        }
    }

    private long rewriteWastefulBlocks() {
        AtomicLong total = new AtomicLong();
        FileCommits commits = new FileCommits(client);
        work.progress().begin("rewrite", 0);

        Queries.Answer page = Queries.Answer.newBuilder()
                .setWastefulNext(Commands.Read.getDefaultInstance())
                .build();
        while (page.hasWastefulNext() && !cutShort) {
            page = client.ask(Queries.Query.newBuilder().setWastefulFrom(page.getWastefulNext()));
            work.inParallel(page.getWastefulList(), block -> {
                if (total.get() > 0 && work.isOverdue()) {
                    cutShort = true;
                    return;
                }
                work.throttle(client.stripes().geometry().blockBytes());
                total.addAndGet(work.isDryRun() || rewrite(commits, block) ? 1 : 0);
            });
        }
        work.count("rewrittenBlocks", total.get());
        return total.get();
    }

    /** A block whose file has gone, or that cannot be read or stored now, is left as it is. */
    private boolean rewrite(FileCommits commits, Commands.Read block) {
        return commits.rewrite(new InodeId(block.getInode()), block.getBlock(), Runnable::run)
                .handle((done, failure) -> {
                    if (failure != null && !(Futures.cause(failure) instanceof ErrnoException)) {
                        work.count("blocksLeft", 1);
                        work.say(
                                "some blocks could not be read or stored, and keep their dead bytes; see aweadm status");
                    }
                    return failure == null;
                })
                .join();
    }

    /**
     * A listing only proposes. Each fragment goes on the metadata's word, so a failure at any point frees too little.
     *
     * @param resuming whether it may step aside, and goes on from where it last did
     */
    void sweep(NodeId id, Attendance nodes, boolean resuming) {
        Records.Recovery recovery = Recovery.noteOf(client);
        NodeListing listing = new NodeListing(client, nodes, id);
        String job = "sweep " + id;
        ByteString saved = resuming ? work.notes.cursor(job).getPosition() : ByteString.EMPTY;
        FragmentKey start = saved.isEmpty()
                ? FragmentKey.startOf(FragmentKey.FILE_SPACE)
                : FragmentKey.readFrom(saved.asReadOnlyByteBuffer());
        try {
            for (List<DataNode.Listed> page = listing.after(start, KEYS_PER_PAGE); !page.isEmpty(); ) {
                // Asked after each listing, since the node may have been restarted on another store.
                if (recovery.hasTaken()
                        && !Recovery.isSearched(
                                recovery,
                                id.name(),
                                Futures.await(client.members().node(id).usage(ASKING_TIME)))) {
                    work.fail(
                            id
                                    + " may hold fragments that moved after the last restored backup, and was not swept; run aweadm repair first");
                    return;
                }
                free(id, page);
                FragmentKey last = page.get(page.size() - 1).key();
                if (resuming) {
                    work.notes.setCursor(
                            job,
                            Records.Cursor.newBuilder()
                                    .setPosition(ByteString.copyFrom(last.toBytes()))
                                    .build());
                    work.pauseIfDue();
                }
                page = listing.after(last, KEYS_PER_PAGE);
            }
            if (resuming) {
                work.notes.setCursor(job, Records.Cursor.getDefaultInstance());
            }
        } catch (RpcException e) {
            work.fail(e.getMessage() + "; run aweadm gc again when it is back");
        }
    }

    private void free(NodeId id, List<DataNode.Listed> page) {
        Map<ByteString, DataNode.Listed> byKey = new LinkedHashMap<>();
        page.forEach(listed -> byKey.put(ByteString.copyFrom(listed.key().toBytes()), listed));
        Queries.Unused.Builder query =
                Queries.Unused.newBuilder().setNode(id.name()).addAllKeys(byKey.keySet());
        List<DataNode.Listed> unused =
                client.ask(Queries.Query.newBuilder().setUnused(query)).getUnusedKeysList().stream()
                        .map(key -> requireNonNull(byKey.get(key)))
                        .toList();
        if (!work.isDryRun() && !unused.isEmpty()) {
            Futures.await(client.members()
                    .node(id)
                    .free(unused.stream().map(DataNode.Listed::key).toList()));
        }
        work.count("fragments", unused.size());
        work.count(
                "bytes", unused.stream().mapToLong(DataNode.Listed::sizeBytes).sum());
        work.progress()
                .advance(page.stream().mapToLong(DataNode.Listed::sizeBytes).sum());
    }
}
