package awefs.metanode.tables;

import static java.util.Objects.requireNonNull;

import awefs.metanode.rows.RowTable;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Mode;
import awefs.wire.Records;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Reads and writes inodes, keeps the totals in step with them, and remembers which ones a command changed. */
public final class Inodes {
    private final Tables tables;
    private final long index;
    private final DelegationGuard guard;
    private final FormatRules rules;
    private final Map<Long, Records.Inode> changed = new LinkedHashMap<>();

    Inodes(Tables tables, long index, DelegationGuard guard, FormatRules rules) {
        this.guard = guard;
        this.rules = rules;
        this.tables = tables;
        this.index = index;
    }

    /**
     * An inode that a client may still use, or null. Queries about snapshots never come here, so what does is a change.
     */
    public Records.@Nullable Inode find(long id) {
        Errno.EROFS.throwIf(rules.allowsSnapshots() && new InodeId(id).isInSnapshot());
        guard.check(id);
        Records.Inode inode = stored(id);
        return inode == null || inode.getErasing() ? null : inode;
    }

    public Records.Inode get(long id) {
        Records.Inode inode = find(id);
        if (inode == null) {
            throw Errno.ESTALE.exception();
        }
        return inode;
    }

    public Records.Inode directory(long id) {
        return asDirectory(get(id));
    }

    public static Records.Inode asDirectory(Records.Inode inode) {
        Errno.ENOTDIR.throwIf(!Mode.isDirectory(inode.getMode()));
        return inode;
    }

    public Records.Inode file(long id) {
        return asFile(get(id));
    }

    public static Records.Inode asFile(Records.Inode inode) {
        Errno.EISDIR.throwIf(Mode.isDirectory(inode.getMode()));
        Errno.EINVAL.throwIf(!Mode.isRegular(inode.getMode()));
        return inode;
    }

    /** Also finds an inode that is being erased, or is delegated. */
    public Records.@Nullable Inode stored(long id) {
        Records.Inode inode = changed.get(id);
        return inode != null ? inode : tables.inodes.get(RowTable.key(id));
    }

    /** Stores a new inode. One without a number gets the next. */
    public long create(Records.Inode.Builder inode) {
        boolean numbered = inode.getId() != 0;
        long last = tables.changeTotals(totals -> totals.setLastInode(totals.getLastInode() + (numbered ? 0 : 1))
                        .setInodes(totals.getInodes() + 1))
                .getLastInode();
        put(inode.setId(numbered ? inode.getId() : last).setRevision(1).build());
        return inode.getId();
    }

    /**
     * An inode whose last link goes becomes an orphan, to be erased once no client holds it. One that was made without
     * a name stops being an orphan when it gets one.
     */
    public void change(long id, Consumer<Records.Inode.Builder> change) {
        Records.Inode before = requireNonNull(stored(id));
        boolean counted = rules.countsOneRevisionPerCommand() && changed.containsKey(id);
        Records.Inode.Builder builder = before.toBuilder().setRevision(before.getRevision() + (counted ? 0 : 1));
        change.accept(builder);
        boolean orphaned = before.getLinks() > 0 && builder.getLinks() == 0;
        if (orphaned) {
            builder.setUnlinkedIn(tables.totals().getGeneration());
        }
        if (before.hasUnnamedAt() && builder.getLinks() > 0) {
            builder.clearUnnamedAt().clearUnlinkedIn();
            tables.orphans.remove(RowTable.key(before.getUnnamedAt(), id));
            // A restore files every orphan under index 0.
            tables.orphans.remove(RowTable.key(0, id));
            tables.changeTotals(
                    totals -> totals.setOrphans(totals.getOrphans() - 1).setInodes(totals.getInodes() + 1));
        }
        Records.Inode after = builder.build();
        put(after);
        long grownBytes = namedBytes(after) - namedBytes(before);
        if (grownBytes != 0) {
            tables.changeTotals(totals -> totals.setAllocatedBytes(totals.getAllocatedBytes() + grownBytes));
        }
        if (orphaned) {
            tables.orphans.put(
                    RowTable.key(index, id),
                    Records.Orphan.newBuilder()
                            .setUnlinkedAt(index)
                            .setInode(id)
                            .build());
            tables.changeTotals(
                    totals -> totals.setOrphans(totals.getOrphans() + 1).setInodes(totals.getInodes() - 1));
        }
    }

    public void delete(Records.Orphan orphan) {
        changed.remove(orphan.getInode());
        tables.inodes.remove(RowTable.key(orphan.getInode()));
        tables.orphans.remove(RowTable.key(orphan.getUnlinkedAt(), orphan.getInode()));
        tables.changeTotals(totals -> totals.setOrphans(totals.getOrphans() - 1));
    }

    /** Lists the changed inodes in the order of their first change. */
    public List<Records.Inode> changed() {
        return changed.values().stream().filter(inode -> !inode.getErasing()).toList();
    }

    private void put(Records.Inode inode) {
        tables.inodes.put(RowTable.key(inode.getId()), inode);
        changed.put(inode.getId(), inode);
    }

    private static long namedBytes(Records.Inode inode) {
        return inode.getLinks() > 0 ? inode.getAllocatedBytes() : 0;
    }
}
