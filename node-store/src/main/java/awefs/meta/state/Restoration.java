package awefs.meta.state;

import awefs.directory.ClientId;
import awefs.meta.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Commands.BatchResult.Status;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import com.google.protobuf.MessageLite;
import java.util.List;

/** Fills an unformatted store from a backup. The volume's row comes last, so a partial restore serves nobody. */
public final class Restoration {
    private static final int ROWS_CLEARED_PER_STEP = 10_000;

    private final Rows rows;
    private final Tables tables;
    private final long index;

    Restoration(Rows rows, Tables tables, long index) {
        this.rows = rows;
        this.tables = tables;
        this.index = index;
    }

    /** Whether this row of a backup is the one with the volume's record. */
    public static boolean holdsVolume(Records.Rows.Row row) {
        return row.getKey().byteAt(0) == Tables.VOLUME;
    }

    /** The row that holds one of upkeep's notes. */
    public static Records.Rows.Row noteRow(String name, MessageLite value) {
        return Records.Rows.Row.newBuilder()
                .setKey(ByteString.copyFromUtf8(Tables.NOTES + name))
                .setValue(BytesValue.of(value.toByteString()).toByteString())
                .build();
    }

    public static boolean holdsNoteStartingWith(String prefix, Records.Rows.Row row) {
        return row.getKey().startsWith(ByteString.copyFromUtf8(Tables.NOTES + prefix));
    }

    public static boolean holdsTotals(Records.Rows.Row row) {
        return row.getKey().byteAt(0) == Tables.TOTALS;
    }

    Status apply(Commands.Restore step) {
        Commands.Restore last = tables.restoring.get(Shelf.ONLY);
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
        List<Rows.Row> left = rows.scan(new byte[] {0}, new byte[] {Byte.MAX_VALUE}, ROWS_CLEARED_PER_STEP, false);
        left.forEach(row -> rows.delete(row.key()));
        boolean more = left.size() == ROWS_CLEARED_PER_STEP;
        tables.restoring.put(
                Shelf.ONLY,
                Commands.Restore.newBuilder()
                        .setAttempt(step.getAttempt())
                        .setStep(more ? -1 : 0)
                        .build());
        return more ? Status.AGAIN : Status.APPLIED;
    }

    private Status load(Commands.Restore step) {
        for (Records.Rows.Row row : step.getRows().getRowsList()) {
            byte kind = row.getKey().byteAt(0);
            if (kind == Tables.ORPHANS) {
                // The log index at which it lost its name means nothing in the new log.
                long inode = row.getKey().asReadOnlyByteBuffer().slice().getLong(1 + Long.BYTES);
                tables.orphans.put(
                        Shelf.key(0, inode),
                        Records.Orphan.newBuilder().setInode(inode).build());
            } else if (kind != Tables.VOLUME && Tables.TRANSIENT.indexOf(kind) < 0) {
                rows.put(row.getKey().toByteArray(), row.getValue().toByteArray());
            }
        }
        tables.restoring.put(Shelf.ONLY, step.toBuilder().clearRows().build());
        if (step.hasVolume()) {
            finish(step.getVolume());
        }
        return Status.APPLIED;
    }

    private void finish(Records.Volume volume) {
        tables.restoring.remove(Shelf.ONLY);
        tables.volume.put(Shelf.ONLY, volume);
        Step step = Step.begin(tables, volume, index, ClientId.NONE, Records.Time.getDefaultInstance());
        for (Records.Readers.Reading read : tables.readers
                .getOr(Shelf.ONLY, Records.Readers.getDefaultInstance())
                .getReadsList()) {
            step.ledger().blocks().expire(RecordCodec.client(read.getClient()));
        }
    }
}
