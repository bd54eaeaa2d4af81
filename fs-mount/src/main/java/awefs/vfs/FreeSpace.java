package awefs.vfs;

import awefs.client.VolumeClient;
import awefs.coding.Redundancy;
import awefs.common.config.Role;
import awefs.common.model.InodeId;
import awefs.common.model.Member;
import awefs.common.model.Totals;
import awefs.directory.NodeId;
import awefs.register.Futures;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;

/** What {@code df} shows: bytes that files can use, after the cost of coding. */
public final class FreeSpace {
    private static final Duration ASKING_TIME = Duration.ofMillis(300);

    /**
     * Sizes in bytes. What is available is less than what is unused when snapshots hold data, or the nodes' disks other
     * things.
     */
    public record Report(long totalBytes, long unusedBytes, long availableBytes, long inodes) {}

    private final VolumeClient client;
    private final Map<String, Long> lastFreeBytes = new ConcurrentHashMap<>();

    FreeSpace(VolumeClient client) {
        this.client = client;
    }

    /**
     * A node's own word can only lower its share, and a silent node counts as it last spoke. What counts as used is the
     * files' data, or for an inode among the snapshots what only those and the backup hold.
     */
    public Report report(Caller caller, InodeId inode) {
        List<CompletableFuture<Void>> asked = new ArrayList<>();
        for (Member daemon : Member.daemons(client.members().list(Role.DATA))) {
            String name = daemon.name();
            asked.add(Futures.ended(client.members()
                    .node(new NodeId(name))
                    .usage(ASKING_TIME)
                    .thenAccept(
                            reported -> lastFreeBytes.put(name, reported.usage().freeBytes()))));
        }
        Totals totals = caller.await(client.refresh()).totals();
        caller.await(Futures.all(asked));
        double capacity = 0;
        double free = 0;
        for (Member node : client.members().list(Role.DATA)) {
            if (node.state() == Member.State.ACTIVE) {
                capacity += (double) node.capacityBytes();
                free += (double)
                        Math.min(node.capacityBytes(), lastFreeBytes.getOrDefault(node.name(), Long.MAX_VALUE));
            }
        }
        Redundancy redundancy = client.connections().coding().redundancy();
        double efficiency = (double) redundancy.k() / redundancy.n();
        long total = (long) (capacity * efficiency);
        long pinned = totals.retained().pinnedBytes();
        long retained = Math.min(totals.stripeBytes(), totals.retained().snapshotBytes() + pinned);
        long used = inode.isInSnapshot() ? retained : totals.stripeBytes() - retained;
        long available = Math.min(total - totals.stripeBytes(), (long) (free * efficiency));
        long unused = Math.max(0, total - used);
        return new Report(total, unused, Math.max(0, Math.min(unused, available)), totals.inodes());
    }
}
