package awefs.metanode.operations;

import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.directory.FileLedger;
import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.SnapshotView;
import awefs.metanode.tables.StoredLedgerTables;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Mode;
import awefs.protocol.codec.NameSealer;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import com.google.protobuf.Int64Value;
import java.util.List;

/**
 * One step's share of a clone. A copy has the owner, mode, times, attributes and hard links of its source, and shares
 * its stripes.
 */
final class CloneCopier {
    /** Work is counted in inodes, attributes and blocks. */
    static final int WORK_PER_STEP = 128;

    private static final int BYTES_PER_UNIT_OF_WORK = 4096;

    private final CommandContext step;
    private final Tables tables;
    private final SnapshotView view;
    private final long holder;
    private int work;
    private int names;
    private long bytes;

    CloneCopier(CommandContext step, SnapshotView view, long holder) {
        this.step = step;
        this.tables = step.tables();
        this.view = view;
        this.holder = holder;
    }

    Commands.Step work(List<Records.CloneTask> tasks) {
        for (Records.CloneTask task : tasks) {
            if (work < WORK_PER_STEP && advance(view.inode(task.getSource()), task)) {
                tables.cloneTasks.remove(RowTable.key(holder, task.getTarget()));
            }
        }
        return Commands.Step.newBuilder().setItems(names).setBytes(bytes).build();
    }

    /** Gives a directory a copy of an inode. What does not fit into this step becomes a task. */
    void add(long directory, ByteString name, long sourceId) {
        Records.Inode source = view.inode(sourceId);
        boolean isDirectory = Mode.isDirectory(source.getMode());
        boolean hasOtherNames = !isDirectory && source.getLinks() > 1;
        Commands.Name link =
                Commands.Name.newBuilder().setParent(directory).setName(name).build();
        Int64Value earlier = hasOtherNames ? tables.cloneLinks.get(RowTable.key(holder, sourceId)) : null;
        work++;
        names++;
        if (earlier != null) {
            step.inodes().change(earlier.getValue(), inode -> inode.setLinks(inode.getLinks() + 1));
            new DirectoryTree(step).attach(link, earlier.getValue());
            return;
        }
        long copy = step.inodes()
                .create(new DirectoryTree(step)
                        .newInode(source.getMode(), directory)
                        .setUid(source.getUid())
                        .setGid(source.getGid())
                        .setDevice(source.getDevice())
                        .setSizeBytes(source.getSizeBytes())
                        .setSymlinkTarget(source.getSymlinkTarget())
                        .setAtime(source.getAtime())
                        .setMtime(source.getMtime())
                        .addAllXattrNames(source.getXattrNamesList())
                        .setNameSalt(NameSealer.saltOf(source)));
        new DirectoryTree(step).attach(link, copy);
        if (hasOtherNames) {
            tables.cloneLinks.put(RowTable.key(holder, sourceId), Int64Value.of(copy));
        }
        Records.CloneTask task = Records.CloneTask.newBuilder()
                .setSource(sourceId)
                .setTarget(copy)
                .build();
        if (isDirectory) {
            postpone(task.toBuilder());
        } else {
            advance(source, task);
        }
    }

    /** Returns whether the inode is finished. If not, its task says how far it has come. */
    private boolean advance(Records.Inode source, Records.CloneTask task) {
        int xattr = task.getNextXattr();
        for (; xattr < source.getXattrNamesCount() && work < WORK_PER_STEP; xattr++) {
            ByteString name = source.getXattrNames(xattr);
            BytesValue value = view.xattr(source.getId(), name).orElseThrow();
            tables.xattrs.put(RowTable.key(task.getTarget(), name), value);
            work += 1 + value.getValue().size() / BYTES_PER_UNIT_OF_WORK;
        }
        long position = task.getPosition();
        while (position != Long.MAX_VALUE && work < WORK_PER_STEP) {
            work++;
            position = Mode.isDirectory(source.getMode())
                    ? copyEntries(source, task.getTarget(), position)
                    : copyBlocks(source, task.getTarget(), position);
        }
        if (position != Long.MAX_VALUE) {
            postpone(task.toBuilder().setNextXattr(xattr).setPosition(position));
        }
        return position == Long.MAX_VALUE;
    }

    private void postpone(Records.CloneTask.Builder task) {
        tables.cloneTasks.put(RowTable.key(holder, task.getTarget()), task.build());
    }

    /** Returns where to go on, or {@link Long#MAX_VALUE}. */
    private long copyEntries(Records.Inode source, long target, long firstCookie) {
        var page = view.listing(source, firstCookie, WORK_PER_STEP / 2);
        page.rows().values().forEach(entry -> add(target, entry.getName(), entry.getInode()));
        step.inodes().change(target, inode -> inode.setMtime(source.getMtime()));
        work += page.rows().isEmpty() && page.end() != Long.MAX_VALUE ? WORK_PER_STEP : 0;
        return page.end();
    }

    /** Returns the offset at which to go on, or {@link Long#MAX_VALUE}. */
    private long copyBlocks(Records.Inode source, long target, long offset) {
        if (source.getAllocatedBytes() == 0) {
            return Long.MAX_VALUE;
        }
        var page = view.blocks(
                source, step.geometry().blockAt(offset), step.geometry(), StoredLedgerTables.BLOCKS_PER_PAGE);
        FileLedger.Applied applied = step.ledger()
                .copy(
                        step.client(),
                        target,
                        new FileChange.Copy(source.getId(), offset, offset, source.getSizeBytes() - offset),
                        StoredLedgerTables.source(source, page));
        for (Extents extents : applied.written().values()) {
            work += extents.stripes().size() - 1;
            bytes += extents.bytes();
        }
        work += page.end() == Long.MAX_VALUE ? Math.max(0, page.rows().size() - 1) : StoredLedgerTables.BLOCKS_PER_PAGE;
        return applied.remainder() instanceof FileChange.Copy rest ? rest.offset() : Long.MAX_VALUE;
    }
}
