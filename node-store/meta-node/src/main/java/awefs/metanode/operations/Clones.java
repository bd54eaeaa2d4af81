package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.SnapshotView;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Mode;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.Optional;

/**
 * Copies a file or a tree out of a snapshot, in bounded steps. The copy grows in an orphan directory, its holder, and
 * moves to its name in the last step. If its client dies, the holder is reaped like any orphan.
 */
public record Clones(CommandContext step) {
    private static final ByteString ONLY_ENTRY = ByteString.copyFromUtf8("clone");
    private static final int REMOVALS_PER_STEP = 128;

    /** Returns the holder, which the client must keep from the reaper. */
    public long begin(Commands.Clone command) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsSnapshots());
        DirectoryTree tree = new DirectoryTree(step);
        tree.requireVacant(command.getTarget());
        InodeId source = new InodeId(command.getInode());
        SnapshotView view;
        if (source.isInSnapshot()) {
            view = SnapshotView.containing(step.tables(), source).orElseThrow(Errno.ESTALE::exception);
        } else {
            Errno.EINVAL.throwIf(source.equals(InodeId.ROOT)
                    || tree.isWithin(command.getTarget().getParent(), source.value()));
            view = new SnapshotView(step.tables(), new Snapshots(step).take(ByteString.EMPTY, ""));
        }
        long holder = step.inodes().create(tree.newInode(Mode.DIRECTORY, InodeId.ROOT.value()));
        step.inodes().change(holder, inode -> inode.setLinks(0));
        step.tables()
                .clones
                .put(
                        RowTable.key(holder),
                        Records.Clone.newBuilder()
                                .setGeneration(view.snapshot().getGeneration())
                                .build());
        new CloneCopier(step, view, holder).add(holder, ONLY_ENTRY, source.original());
        return holder;
    }

    public Commands.Step advance(Commands.Clone command) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsSnapshots());
        long holder = step.inodes().get(command.getInode()).getId();
        Records.Clone clone = Optional.ofNullable(step.tables().clones.get(RowTable.key(holder)))
                .orElseThrow(Errno.ESTALE::exception);
        var tasks = step.tables()
                .cloneTasks
                .scan(
                        RowTable.key(holder, clone.getNextTask()),
                        RowTable.key(holder + 1),
                        CloneCopier.WORK_PER_STEP,
                        false);
        if (!tasks.isEmpty()) {
            // A task only adds tasks for later inodes, so none can come to lie before the first.
            step.tables()
                    .clones
                    .put(
                            RowTable.key(holder),
                            clone.toBuilder()
                                    .setNextTask(tasks.get(0).value().getTarget())
                                    .build());
            return new CloneCopier(step, SnapshotView.of(step.tables(), clone.getGeneration()), holder)
                    .work(tasks.stream().map(RowTable.Item::value).toList());
        } else if (!clear(step.tables().cloneLinks, holder)) {
            return Commands.Step.getDefaultInstance();
        }
        new DirectoryTree(step)
                .rename(Commands.Rename.newBuilder()
                        .setFrom(Commands.Name.newBuilder().setParent(holder).setName(ONLY_ENTRY))
                        .setTo(command.getTarget())
                        .setMode(Commands.Rename.Mode.NO_REPLACE)
                        .build());
        end(holder, clone);
        return Commands.Step.newBuilder().setLast(true).build();
    }

    /**
     * Takes part of an abandoned clone apart. Its entries become orphans as old as their directory, since no client has
     * seen them.
     *
     * @return the lowest inode that is now to be reaped
     */
    long dismantle(long directory, Records.Clone clone) {
        Tables tables = step.tables();
        Records.Inode inode = requireNonNull(step.inodes().stored(directory));
        long lowest = directory;
        // From the end, and the last cookie follows, so that no step has to pass over what the earlier ones removed.
        var entries = tables.listing.scan(
                RowTable.key(directory), RowTable.key(directory, inode.getLastCookie() + 1), REMOVALS_PER_STEP, true);
        for (var item : entries) {
            Records.DirectoryEntry entry = item.value();
            if (step.inodes().get(entry.getInode()).getEntries() > 0) {
                tables.clones.put(RowTable.key(entry.getInode()), Records.Clone.getDefaultInstance());
            }
            new DirectoryTree(step)
                    .drop(
                            Commands.Name.newBuilder()
                                    .setParent(directory)
                                    .setName(entry.getName())
                                    .build(),
                            entry);
            step.inodes().change(directory, shorter -> shorter.setLastCookie(entry.getCookie()));
            lowest = Math.min(lowest, entry.getInode());
        }
        if (entries.size() < REMOVALS_PER_STEP
                && clear(tables.cloneTasks, directory)
                && clear(tables.cloneLinks, directory)) {
            end(directory, clone);
        }
        return lowest;
    }

    private void end(long holder, Records.Clone clone) {
        step.tables().clones.remove(RowTable.key(holder));
        new Snapshots(step).deleteIfUnnamed(clone.getGeneration());
    }

    /** Removes some of a holder's rows, and returns whether none is left. */
    private static boolean clear(RowTable<?> table, long holder) {
        var rows = table.scan(RowTable.key(holder), RowTable.key(holder + 1), REMOVALS_PER_STEP, false);
        rows.forEach(
                row -> table.remove(RowTable.key(row.key().getLong(), row.key().getLong())));
        return rows.size() < REMOVALS_PER_STEP;
    }
}
