package awefs.vfs;

import awefs.client.MetaClient;
import awefs.client.session.Session;
import awefs.file.FileServices;
import awefs.file.NodeRoom;
import awefs.file.WriteAdmission;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.status.Totals;
import awefs.register.NoSpaceException;
import awefs.vfs.kernel.Caller;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;

/** What {@code df} shows and {@code fallocate} promises: bytes that files can use, after the cost of coding. */
public final class FreeSpace {
    /**
     * Sizes in bytes. What is available is less than what is unused when snapshots hold data, or the nodes' disks other
     * things.
     */
    public record Report(long totalBytes, long unusedBytes, long availableBytes, long inodes) {}

    private final MetaClient meta;
    private final NodeRoom nodes;
    private final WriteAdmission admission;

    FreeSpace(MetaClient meta, FileServices services) {
        this.meta = meta;
        this.nodes = services.room();
        this.admission = services.admission();
    }

    /**
     * What counts as used is the files' data, or for an inode among the snapshots what only those and the backup hold.
     */
    public Report report(Caller caller, InodeId inode) {
        Totals totals = caller.await(refresh());
        long total = nodes.totalBytes();
        long pinned = totals.retained().pinnedBytes();
        long retained = Math.min(totals.stripeBytes(), totals.retained().snapshotBytes() + pinned);
        long used = inode.isInSnapshot() ? retained : totals.stripeBytes() - retained;
        long available = roomBytes(totals) - admission.claimedBytes();
        long unused = Math.max(0, total - used);
        return new Report(total, unused, Math.max(0, Math.min(unused, available)), totals.inodes());
    }

    private CompletableFuture<Totals> refresh() {
        return nodes.refresh(0).thenCombine(meta.refresh(), (asked, now) -> now.totals());
    }

    private long roomBytes(Totals totals) {
        return Math.min(nodes.totalBytes() - totals.stripeBytes(), nodes.freeBytes());
    }

    /**
     * Keeps room for {@code bytes} more of an open file from this mount's other files, or fails with {@code ENOSPC}.
     *
     * @param holeBytes all that the file lacks, which is the most that it can have reserved
     */
    void reserve(Caller caller, Session session, InodeId file, long bytes, long holeBytes) {
        long more = Math.min(bytes, holeBytes - admission.reservedFor(file));
        if (more <= 0) {
            return;
        }
        Errno.ENOSPC.throwIf(more > nodes.totalBytes());
        AtomicLong room = new AtomicLong(Long.MAX_VALUE);
        if (!admission.hasCredit(more)) {
            caller.await(session.uploads()
                    .awaitRoom(() -> refresh().thenAccept(totals -> {
                        room.set(roomBytes(totals));
                        if (more > room.get() - admission.claimedBytes()) {
                            throw new NoSpaceException("the nodes have too little room");
                        }
                    })));
        }
        Errno.ENOSPC.throwIf(!admission.reserve(file, more, room.get()));
    }

    /** Gives reserved room back, as {@link WriteAdmission#release} does. */
    void release(InodeId file, long keptBytes) {
        admission.release(file, keptBytes);
    }
}
