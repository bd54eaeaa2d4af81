package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.directory.FileChange;
import awefs.directory.FileLedger;
import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.DelegationGuard;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Erases inodes that have no name and that every live client has reported it does not hold, a little at a time. */
public record OrphanReaper(CommandContext step) {
    private static final int ORPHANS_PER_STEP = 128;

    /** Returns where the next step should start, or null if nothing more can be erased now. */
    public Records.@Nullable Orphan reap(Records.Orphan start) {
        long horizon = Long.MAX_VALUE - 1;
        Set<Long> held = new HashSet<>();
        for (RowTable.Item<Records.Lease> lease : step.tables().leases.all()) {
            horizon = Math.min(horizon, lease.value().getHolding().getSeenIndex());
            held.addAll(lease.value().getHolding().getInodesList());
        }
        // A holder may have queued changes to an inode that it has closed, or to its locks.
        List<Records.Delegation> delegations = step.tables().allDelegations();
        byte[] from = RowTable.key(start.getUnlinkedAt(), start.getInode());
        int work = 0;
        for (var item : step.tables().orphans.scan(from, RowTable.key(horizon + 1), ORPHANS_PER_STEP + 1, false)) {
            Records.Orphan orphan = item.value();
            if (work >= ORPHANS_PER_STEP) {
                return orphan;
            }
            work++;
            if (!held.contains(orphan.getInode())
                    && delegations.stream()
                            .noneMatch(delegation -> DelegationGuard.coversLocks(delegation, orphan.getInode()))) {
                // Marked first, so that a client that opens it late finds nothing, rather than a shortened file.
                step.inodes().change(orphan.getInode(), inode -> inode.setErasing(true));
                Records.Clone clone = step.tables().clones.get(RowTable.key(orphan.getInode()));
                if (clone != null) {
                    CommandContext then = CommandContext.begin(
                            step.tables(), step.volume(), orphan.getUnlinkedAt(), step.client(), step.now());
                    return orphan.toBuilder()
                            .setInode(new Clones(then).dismantle(orphan.getInode(), clone))
                            .build();
                }
                FileLedger.Applied cut =
                        step.ledger().apply(step.client(), orphan.getInode(), new FileChange.Truncate(0));
                if (cut.remainder() != null) {
                    return orphan;
                }
                work += cut.written().size();
                erase(orphan);
            }
        }
        return null;
    }

    private void erase(Records.Orphan orphan) {
        for (ByteString name :
                requireNonNull(step.inodes().stored(orphan.getInode())).getXattrNamesList()) {
            step.tables().xattrs.remove(RowTable.key(orphan.getInode(), name));
        }
        step.inodes().delete(orphan);
    }
}
