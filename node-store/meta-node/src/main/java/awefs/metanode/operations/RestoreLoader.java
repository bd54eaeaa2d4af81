package awefs.metanode.operations;

import awefs.directory.ClientId;
import awefs.metanode.rows.KeyValueStore;
import awefs.metanode.rows.RowTable;
import awefs.metanode.rows.StoreException;
import awefs.metanode.rows.Transaction;
import awefs.metanode.tables.BackupPins;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.Format2Pins;
import awefs.metanode.tables.FormatRules;
import awefs.metanode.tables.Tables;
import awefs.protocol.codec.RecordCodec;
import awefs.protocol.codec.RowCodec;
import awefs.wire.Commands;
import awefs.wire.Commands.BatchResult.Status;
import awefs.wire.Records;
import java.util.List;

/** Fills an unformatted store from a backup. The volume's row comes last, so a partial restore serves nobody. */
public final class RestoreLoader {
    private static final int ROWS_CLEARED_PER_STEP = 10_000;

    private final Transaction rows;
    private final Tables tables;
    private final long index;

    public RestoreLoader(Transaction rows, Tables tables, long index) {
        this.rows = rows;
        this.tables = tables;
        this.index = index;
    }

    public Status apply(Commands.Restore step) {
        Commands.Restore last = tables.restoring.get(RowTable.ONLY);
        boolean sameAttempt = last != null && last.getAttempt() == step.getAttempt();
        if (last != null && sameAttempt && step.getStep() <= last.getStep()) {
            return Status.APPLIED;
        } else if (step.getStep() == 0) {
            return clear(step);
        } else if (last == null || !sameAttempt || step.getStep() != last.getStep() + 1) {
            return Status.FENCED;
        }
        try {
            return rows.atomically(() -> load(step));
        } catch (StoreException e) {
            throw e;
        } catch (RuntimeException malformed) {
            return Status.FENCED;
        }
    }

    private Status clear(Commands.Restore step) {
        List<KeyValueStore.Entry> left =
                rows.scan(new byte[] {0}, new byte[] {Byte.MAX_VALUE}, ROWS_CLEARED_PER_STEP, false);
        left.forEach(row -> rows.delete(row.key()));
        boolean more = left.size() == ROWS_CLEARED_PER_STEP;
        tables.restoring.put(
                RowTable.ONLY,
                Commands.Restore.newBuilder()
                        .setAttempt(step.getAttempt())
                        .setStep(more ? -1 : 0)
                        .build());
        return more ? Status.AGAIN : Status.APPLIED;
    }

    private Status load(Commands.Restore step) {
        for (Records.Rows.Row row : step.getRows().getRowsList()) {
            byte kind = row.getKey().byteAt(0);
            if (kind == RowCodec.ORPHANS) {
                // The log index at which it lost its name means nothing in the new log.
                long inode = row.getKey().asReadOnlyByteBuffer().slice().getLong(1 + Long.BYTES);
                tables.orphans.put(
                        RowTable.key(0, inode),
                        Records.Orphan.newBuilder().setInode(inode).build());
            } else if (kind != RowCodec.VOLUME && Tables.TRANSIENT.indexOf(kind) < 0) {
                rows.put(row.getKey().toByteArray(), row.getValue().toByteArray());
            }
        }
        new BackupPins(tables).load(step);
        tables.restoring.put(
                RowTable.ONLY,
                step.toBuilder().clearRows().clearForgotten().clearKept().build());
        if (step.hasVolume()) {
            finish(step);
        }
        return Status.APPLIED;
    }

    private void finish(Commands.Restore last) {
        Records.Volume volume = last.getVolume();
        tables.restoring.remove(RowTable.ONLY);
        tables.volume.put(RowTable.ONLY, volume);
        if (last.getLineage() > 0) {
            beginLineage(last);
        } else if (FormatRules.of(volume).pinsForTheLatestBackup()) {
            new Format2Pins(tables).onRestore(volume);
        }
        CommandContext step =
                CommandContext.begin(tables, volume, index, ClientId.NONE, Records.Time.getDefaultInstance());
        for (Records.Readers.Reading read : tables.readers
                .getOr(RowTable.ONLY, Records.Readers.getDefaultInstance())
                .getReadsList()) {
            step.ledger().blocks().expire(RecordCodec.client(read.getClient()));
        }
    }

    /** The new lineage has no backup yet, so it frees nothing until it has taken a base. */
    private void beginLineage(Commands.Restore last) {
        BackupPins pins = new BackupPins(tables);
        List<Records.Hold> holds = pins.onRestore(last);
        tables.changeBackups(
                backups -> backups.clear().setLineage(last.getLineage()).addAllHolds(holds));
        pins.review();
        tables.changeTotals(
                totals -> totals.setChangedIndex(index).clearUnsavedSince().clearDeferredFragments());
    }
}
