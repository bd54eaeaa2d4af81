package awefs.upkeep;

import awefs.client.VolumeSetup;
import awefs.config.FormatVersion;
import awefs.config.KernelRandom;
import awefs.config.RefusedException;
import awefs.meta.state.Restoration;
import awefs.rpc.Packet;
import awefs.wire.Commands;
import awefs.wire.Commands.BatchResult.Status;
import awefs.wire.Records;
import com.google.protobuf.MessageLite;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Fills empty metadata replicas with a backup's rows. They hold no volume until {@link #finish}. */
final class BackupLoader {
    private static final int STEP_BYTES = 1 << 20;

    private final VolumeSetup setup;
    private final Progress progress;
    private final long attempt = KernelRandom.INSTANCE.nextLong();
    private long step;
    private Records.@Nullable Volume volume;

    BackupLoader(VolumeSetup setup, Progress progress) {
        this.setup = setup;
        this.progress = progress;
    }

    void load(byte[] part) {
        Records.Rows.Builder rows = Records.Rows.newBuilder();
        int bytes = 0;
        for (Records.Rows.Row row : Packet.parse(part, Records.Rows.parser()).getRowsList()) {
            if (Restoration.holdsVolume(row)) {
                volume = Packet.parse(row.getValue().toByteArray(), Records.Volume.parser());
            }
            // What an unfinished job had checked then says nothing about the nodes now.
            if (!Restoration.holdsNoteStartingWith(Notes.CURSOR, row)) {
                rows.addRows(Restoration.holdsTotals(row) ? withFreshPlacements(row) : row);
                bytes += row.getSerializedSize();
            }
            if (bytes >= STEP_BYTES) {
                submit(Commands.Restore.newBuilder().setRows(rows));
                rows.clear();
                bytes = 0;
            }
        }
        submit(Commands.Restore.newBuilder().setRows(rows));
        progress.advance(part.length);
    }

    /**
     * Placements must never repeat, and nothing says how many were used since the backup or after another restore of
     * it.
     */
    private static Records.Rows.Row withFreshPlacements(Records.Rows.Row row) {
        Records.Totals totals = Packet.parse(row.getValue().toByteArray(), Records.Totals.parser());
        long leap = KernelRandom.INSTANCE.nextLong(1L << 40, 1L << 52);
        return row.toBuilder()
                .setValue(totals.toBuilder()
                        .setLastPlacement(totals.getLastPlacement() + leap)
                        .build()
                        .toByteString())
                .build();
    }

    /** The volume's record as the backup has it. */
    Records.Volume volume() {
        if (volume == null) {
            throw new RefusedException("the backup holds no volume; use another copy");
        }
        FormatVersion.require("the backup", volume.getFormat());
        return volume;
    }

    /** The volume and the notes appear in one step, so no client ever sees the first without the second. */
    void finish(Records.Volume restored, Map<String, MessageLite> notes) {
        Records.Rows.Builder rows = Records.Rows.newBuilder();
        notes.forEach((name, value) -> rows.addRows(Restoration.noteRow(name, value)));
        submit(Commands.Restore.newBuilder().setRows(rows).setVolume(restored));
        // A lying leader may have kept the steps of an abandoned restore, and finished that one instead.
        if (setup.epoch() != restored.getEpoch()) {
            throw new RefusedException(
                    "another restore finished first; to use this backup, move the replicas' stores away and run it again");
        }
    }

    private void submit(Commands.Restore.Builder content) {
        for (Status cleared = Status.AGAIN; step == 0 && cleared == Status.AGAIN; ) {
            cleared = send(Commands.Restore.newBuilder());
        }
        step++;
        Status status = send(content);
        // The last step, if it had to be repeated, finds the volume that it made.
        if (status != Status.APPLIED && !(status == Status.ALREADY_FORMATTED && content.hasVolume())) {
            throw new RefusedException("another restore has taken over; wait for it to end");
        }
    }

    private Status send(Commands.Restore.Builder content) {
        return setup.submit(Commands.Batch.newBuilder()
                .setFormat(FormatVersion.orFirst(content.getVolume().getFormat()))
                .setRestore(content.setAttempt(attempt).setStep(step))
                .build());
    }
}
