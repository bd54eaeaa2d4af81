package awefs.metanode.state;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.directory.ClientId;
import awefs.metanode.operations.DirectoryTree;
import awefs.metanode.operations.FileContents;
import awefs.metanode.operations.FragmentLocations;
import awefs.metanode.operations.InodeAttributes;
import awefs.metanode.operations.Leases;
import awefs.metanode.operations.LockTable;
import awefs.metanode.operations.Packs;
import awefs.metanode.operations.SnapshotQueries;
import awefs.metanode.operations.Snapshots;
import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.DelegationGuard;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.util.Optional;

/** Answers one query from one moment of the store. */
final class QueryHandler {
    private QueryHandler() {}

    static Queries.Answer answer(Tables tables, ExportViews exports, Queries.Query query) {
        long index = tables.appliedIndex();
        Queries.Answer.Builder answer = Queries.Answer.newBuilder().setIndex(index);
        Records.Volume volume = tables.volume.get(RowTable.ONLY);
        if (volume == null) {
            return answer.setUnformatted(true).build();
        }
        CommandContext step = CommandContext.begin(
                tables,
                volume,
                index,
                ClientId.NONE,
                Records.Time.getDefaultInstance(),
                DelegationGuard.of(tables, query.getClient()));
        answer.setEpoch(volume.getEpoch())
                .setKeyGeneration(volume.getCoding().getKeyring().getGeneration());
        try {
            answer.setNamesChanged(!query.getExpectedList().stream().allMatch(new DirectoryTree(step)::leadsTo));
            if (!fillFromSnapshot(step, query, answer)) {
                fill(step, exports, query, answer);
            }
        } catch (ErrnoException e) {
            answer.setErrno(e.errno().number());
        } catch (DelegationGuard.Conflict conflict) {
            answer.clear()
                    .setIndex(index)
                    .setEpoch(volume.getEpoch())
                    .setErrno(Errno.EAGAIN.number())
                    .setDelegated(conflict.inodes[0])
                    .setRecalled(conflict.recalled);
        }
        return answer.build();
    }

    /** Returns false if the query is not about an inode in a snapshot. */
    private static boolean fillFromSnapshot(CommandContext step, Queries.Query query, Queries.Answer.Builder answer) {
        if (step.isInSnapshot(query.getLookup().getParent())) {
            answer.addInodes(new SnapshotQueries(step).lookup(query.getLookup()));
        } else if (step.isInSnapshot(query.getBlocks().getInode())) {
            new SnapshotQueries(step).blocks(query.getBlocks(), answer);
        } else if (step.isInSnapshot(query.getReadDirectory().getInode())) {
            new SnapshotQueries(step).list(query.getReadDirectory(), answer);
        } else if (step.isInSnapshot(query.getXattr().getParent())) {
            answer.setValue(new SnapshotQueries(step).xattr(query.getXattr()));
        } else {
            return false;
        }
        return true;
    }

    /** An inode that a client may still use, also in a snapshot. */
    static Optional<Records.Inode> find(CommandContext step, long id) {
        return step.isInSnapshot(id)
                ? new SnapshotQueries(step).find(new InodeId(id))
                : Optional.ofNullable(step.inodes().find(id));
    }

    private static void fill(
            CommandContext step, ExportViews exports, Queries.Query query, Queries.Answer.Builder answer) {
        switch (query.getKindCase()) {
            case VOLUME ->
                answer.setVolume(step.volume())
                        .setTotals(step.tables().totals())
                        .setBackups(step.tables().backups());
            case LOOKUP -> answer.addInodes(new DirectoryTree(step).lookup(query.getLookup()));
            case INODES ->
                query.getInodes().getIdsList().forEach(id -> find(step, id).ifPresent(answer::addInodes));
            case BLOCKS -> new FileContents(step).blocks(query.getBlocks(), answer);
            case SCAN -> new FileContents(step).scan(query.getScan(), answer);
            case READ_DIRECTORY -> new DirectoryTree(step).list(query.getReadDirectory(), answer);
            case XATTR -> answer.setValue(new InodeAttributes(step).xattr(query.getXattr()));
            case TEST_LOCK ->
                Optional.ofNullable(new LockTable(step)
                                .conflict(
                                        query.getTestLock().getInode(),
                                        query.getTestLock().getLock()))
                        .ifPresent(answer::setConflict);
            case STRIPES -> new FragmentLocations(step).list(query.getStripes(), answer);
            case UNUSED -> answer.addAllUnusedKeys(new FragmentLocations(step).unused(query.getUnused()));
            case RECORD ->
                Optional.ofNullable(step.tables().records.get(query.getRecord().getBytes(UTF_8)))
                        .ifPresent(record -> answer.setValue(record.getValue()));
            case WASTEFUL_FROM -> new FileContents(step).wasteful(query.getWastefulFrom(), answer);
            case EXPORT -> answer.setRows(exports.page(query.getExport()));

            case LEASES_BEHIND -> answer.addAllLeases(new Leases(step).behind(query.getLeasesBehind()));
            case SLICES -> new Packs(step).slices(query.getSlices(), answer);
            case SPARSE_PACKS_AFTER -> new Packs(step).sparse(query.getSparsePacksAfter(), answer);
            case DELEGATIONS -> answer.addAllDelegations(step.tables().allDelegations());
            case SNAPSHOTS -> new Snapshots(step).list(answer);
            case KIND_NOT_SET -> throw Errno.EOPNOTSUPP.exception();
        }
    }
}
