package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.History;
import awefs.metanode.tables.SnapshotView;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Name;
import awefs.model.volume.VolumeSnapshot;
import awefs.protocol.codec.VersionKey;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.Int64Value;

/**
 * Takes, lists and deletes snapshots. Each costs one step, and what a deleted one kept is purged a little at a time.
 */
public record Snapshots(CommandContext step) {

    private static final int VERSIONS_PER_STEP = 128;
    private static final int MAX_BIRTHS_SUMMED = 4096;

    /** Returns its generation. */
    public long take(Records.Snapshot wanted) {
        Errno.EINVAL.throwIf(wanted.getName().isEmpty());
        return take(wanted.getName(), wanted.getPeriod()).getGeneration();
    }

    /** One without a name serves a clone. Other clients' queued changes come first. */
    Records.Snapshot take(ByteString name, String period) {
        Tables tables = step.tables();
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsSnapshots());
        Records.Totals before = tables.totals();
        long generation = before.getGeneration() + 1;
        if (!name.isEmpty()) {
            long number = (before.getGeneration() >> SnapshotView.NUMBER_SHIFT) + 1;
            Errno.EINVAL.throwIf(
                    VolumeSnapshot.objectionTo(new Name(name)).isPresent() || period.length() > Limits.NAME_BYTES);
            Errno.EEXIST.throwIf(tables.snapshotNames.get(name.toByteArray()) != null);
            Errno.ENOSPC.throwIf(before.getSnapshots() >= Limits.SNAPSHOTS);
            Errno.ERANGE.throwIf(number > InodeId.SNAPSHOT_NUMBERS);
            generation = number << SnapshotView.NUMBER_SHIFT;
            tables.snapshotNames.put(name.toByteArray(), Int64Value.of(generation));
        }
        step.guard().checkDirectories(held -> true);
        Records.Snapshot snapshot = Records.Snapshot.newBuilder()
                .setGeneration(generation)
                .setName(name)
                .setTaken(step.now())
                .setLastInode(before.getLastInode())
                .setPeriod(period)
                .build();
        tables.snapshots.put(RowTable.key(generation), snapshot);
        tables.changeTotals(totals -> totals.setGeneration(snapshot.getGeneration())
                .setNewestSnapshot(snapshot)
                .setSnapshots(totals.getSnapshots() + (name.isEmpty() ? 0 : 1)));
        return snapshot;
    }

    public void delete(Records.Snapshot wanted) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsSnapshots());
        long generation = step.tables()
                .snapshotNames
                .getOr(wanted.getName().toByteArray(), Int64Value.of(0))
                .getValue();
        Errno.ENOENT.throwIf(generation == 0 || (wanted.getGeneration() != 0 && wanted.getGeneration() != generation));
        step.tables().snapshotNames.remove(wanted.getName().toByteArray());
        step.tables().changeTotals(totals -> totals.setSnapshots(totals.getSnapshots() - 1));
        end(requireNonNull(step.tables().snapshots.get(RowTable.key(generation))));
    }

    void deleteIfUnnamed(long generation) {
        Records.Snapshot snapshot = step.tables().snapshots.get(RowTable.key(generation));
        if (snapshot != null && snapshot.getName().isEmpty()) {
            end(snapshot);
        }
    }

    private void end(Records.Snapshot snapshot) {
        Tables tables = step.tables();
        tables.snapshots.remove(RowTable.key(snapshot.getGeneration()));
        tables.deletedSnapshots.put(RowTable.key(snapshot.getGeneration()), snapshot);
        Records.Snapshot newest = new History(tables).snapshotBefore(Long.MAX_VALUE);
        tables.changeTotals(
                totals -> totals.setNewestSnapshot(newest).setDeletedSnapshots(totals.getDeletedSnapshots() + 1));
    }

    /** A deleted snapshot gains no versions, so this comes to an end however busy the volume is. */
    public Commands.Step purge() {
        Tables tables = step.tables();
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsSnapshots());
        long heldBytes = tables.totals().getSnapshotBytes();
        int versions = tables.deletedSnapshots.from(RowTable.ONLY, 1).stream()
                .mapToInt(item -> purge(item.value()))
                .sum();
        return Commands.Step.newBuilder()
                .setLast(tables.totals().getDeletedSnapshots() == 0)
                .setItems(versions)
                .setBytes(heldBytes - tables.totals().getSnapshotBytes())
                .build();
    }

    private int purge(Records.Snapshot deleted) {
        Tables tables = step.tables();
        long generation = deleted.getGeneration();
        History history = new History(tables);
        Records.Snapshot before = history.snapshotBefore(generation);
        var items = tables.versionsByGeneration.scan(
                RowTable.key(generation, deleted.getPurgedTo()),
                RowTable.key(generation + 1),
                VERSIONS_PER_STEP,
                false);
        ByteString position = ByteString.EMPTY;
        for (var item : items) {
            position = ByteString.copyFrom(item.key()).substring(Long.BYTES);
            history.purge(
                    VersionKey.readFrom(position.asReadOnlyByteBuffer()),
                    before,
                    step.stripeTable(),
                    step.ledger().stripes());
        }
        if (items.size() == VERSIONS_PER_STEP) {
            tables.deletedSnapshots.put(
                    RowTable.key(generation),
                    deleted.toBuilder().setPurgedTo(position).build());
        } else {
            tables.deletedSnapshots.remove(RowTable.key(generation));
            tables.changeTotals(totals -> totals.setDeletedSnapshots(totals.getDeletedSnapshots() - 1));
        }
        return items.size();
    }

    /** A snapshot alone holds the stripes that no later one uses, and that were born after the one before. */
    public void list(Queries.Answer.Builder answer) {
        long before = 0;
        for (var item : step.tables().snapshots.all()) {
            long generation = item.value().getGeneration();
            if (!item.value().getName().isEmpty()) {
                answer.addSnapshots(item.value().toBuilder()
                        .setExclusiveBytes(step
                                .tables()
                                .snapshotBytes
                                .scan(
                                        RowTable.key(generation, before),
                                        RowTable.key(generation + 1),
                                        MAX_BIRTHS_SUMMED,
                                        false)
                                .stream()
                                .mapToLong(births -> births.value().getValue())
                                .sum()));
                before = generation;
            }
        }
    }
}
