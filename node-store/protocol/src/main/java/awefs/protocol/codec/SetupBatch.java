package awefs.protocol.codec;

import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeSettings;
import awefs.model.backup.RestoreStep;
import awefs.model.volume.Volume;
import awefs.wire.Commands;
import java.time.Instant;
import java.util.List;

/** An entry of the log that needs no lease, because there is no volume of this program's format yet. */
public record SetupBatch(Commands.Batch message) {
    public enum Outcome {
        APPLIED,
        /** Only part of it was done, or the record that it was made for has changed. */
        AGAIN,
        ALREADY_FORMATTED,
        /** A restore has begun, and this batch is no part of it. */
        REFUSED
    }

    /** Creates the empty filesystem, whose root belongs to the given user. */
    public static SetupBatch format(Volume volume, int uid, int gid, Instant now) {
        return new SetupBatch(Commands.Batch.newBuilder()
                .setFormat(FormatVersion.LATEST)
                .setNow(RecordCodec.encode(now))
                .setFormatVolume(Commands.Format.newBuilder()
                        .setVolume(VolumeCodec.encode(volume))
                        .setRootUid(uid)
                        .setRootGid(gid))
                .build());
    }

    /**
     * One step of filling the store from a backup. Step 0 clears what an earlier attempt left, and the last has the
     * volume.
     */
    public static SetupBatch restore(long attempt, long number, RestoreStep step) {
        Commands.Restore.Builder restore =
                Commands.Restore.newBuilder().setAttempt(attempt).setStep(number);
        if (step instanceof RestoreStep.Rows rows) {
            restore.setRows(RowCodec.encode(rows.rows()));
        } else if (step instanceof RestoreStep.Pins pins) {
            restore.setFragmentsPerStripe(pins.ofVolume().n());
            pins.forgotten().forEach(id -> restore.addForgotten(RecordCodec.encode(id)));
            pins.kept().forEach(stripe -> restore.addKept(RecordCodec.encode(stripe)));
        } else if (step instanceof RestoreStep.Finish last) {
            restore.setRows(RowCodec.encode(last.records()))
                    .setVolume(VolumeCodec.encode(last.volume()))
                    .setLineage(last.lineage())
                    .setReplacesHolds(last.holds().isPresent());
            last.holds().orElse(List.of()).forEach(hold -> restore.addHolds(BackupCodec.encode(hold)));
        }
        return new SetupBatch(Commands.Batch.newBuilder()
                .setFormat(FormatVersion.LATEST)
                .setRestore(restore)
                .build());
    }

    /**
     * Raises a volume to this program's format and installs the settings, unless its record has changed since it was
     * read.
     */
    public static SetupBatch raiseFormat(Volume volume, VolumeSettings settings, Instant now) {
        return new SetupBatch(Commands.Batch.newBuilder()
                .setFormat(FormatVersion.LATEST)
                .setEpoch(volume.epoch())
                .setNow(RecordCodec.encode(now))
                .setRaiseFormat(Commands.RaiseFormat.newBuilder()
                        .setVolumeRevision(volume.revision())
                        .setSettings(VolumeCodec.encode(settings)))
                .build());
    }

    public static Outcome read(Commands.BatchResult result) {
        return switch (result.getStatus()) {
            case APPLIED -> Outcome.APPLIED;
            case AGAIN -> Outcome.AGAIN;
            case ALREADY_FORMATTED -> Outcome.ALREADY_FORMATTED;
            case FENCED, UNFORMATTED, UNRECOGNIZED -> Outcome.REFUSED;
        };
    }
}
