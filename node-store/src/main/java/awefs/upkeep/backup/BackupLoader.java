package awefs.upkeep.backup;

import awefs.client.setup.VolumeSetup;
import awefs.common.codec.RowCodec;
import awefs.common.codec.SetupBatch;
import awefs.common.config.RefusedException;
import awefs.common.model.StoredRow;
import awefs.common.model.Volume;
import awefs.upkeep.job.Progress;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.random.RandomGenerator;

/** Fills empty metadata replicas with a backup's rows. They hold no volume until {@link #finish}. */
final class BackupLoader {
    private static final int STEP_BYTES = 1 << 20;

    /** What a row adds to a step besides its key and value, at most. */
    private static final int ROW_OVERHEAD_BYTES = 12;

    private final VolumeSetup setup;
    private final Progress progress;
    private final long attempt;

    /**
     * Placements must never repeat, and nothing says how many were used since the backup or after another restore of
     * it.
     */
    private final long skippedPlacements;

    private long step;
    private Optional<Volume> volume = Optional.empty();

    BackupLoader(VolumeSetup setup, Progress progress, RandomGenerator random) {
        this.setup = setup;
        this.progress = progress;
        this.attempt = random.nextLong();
        this.skippedPlacements = random.nextLong(1L << 40, 1L << 52);
    }

    void load(byte[] part) {
        List<StoredRow> rows = new ArrayList<>();
        int bytes = 0;
        for (StoredRow row : RowCodec.rows(part)) {
            volume = volume.or(() -> RowCodec.volumeIn(row));
            // What an unfinished job had checked then says nothing about the nodes now.
            if (!RowCodec.holdsCursor(row)) {
                rows.add(RowCodec.skippingPlacements(row, skippedPlacements));
                bytes += row.sizeBytes() + ROW_OVERHEAD_BYTES;
            }
            if (bytes >= STEP_BYTES) {
                submit(rows, Optional.empty());
                rows.clear();
                bytes = 0;
            }
        }
        submit(rows, Optional.empty());
        progress.advance(part.length);
    }

    /** The volume's record as the backup has it. */
    Volume volume() {
        return volume.orElseThrow(() -> new RefusedException("the backup holds no volume; use another copy"));
    }

    /** The volume and the notes appear in one step, so no client ever sees the first without the second. */
    void finish(Volume restored, List<StoredRow> notes) {
        submit(notes, Optional.of(restored));
        // A lying leader may have kept the steps of an abandoned restore, and finished that one instead.
        if (!setup.hasEpoch(restored.epoch())) {
            throw new RefusedException(
                    "another restore finished first; to use this backup, move the replicas' stores away and run it again");
        }
    }

    private void submit(List<StoredRow> rows, Optional<Volume> last) {
        for (SetupBatch.Outcome cleared = SetupBatch.Outcome.AGAIN;
                step == 0 && cleared == SetupBatch.Outcome.AGAIN; ) {
            cleared = setup.submit(SetupBatch.restore(attempt, step, List.of(), Optional.empty()));
        }
        SetupBatch.Outcome outcome = setup.submit(SetupBatch.restore(attempt, ++step, rows, last));
        // The last step, if it had to be repeated, finds the volume that it made.
        if (outcome != SetupBatch.Outcome.APPLIED
                && !(outcome == SetupBatch.Outcome.ALREADY_FORMATTED && last.isPresent())) {
            throw new RefusedException("another restore has taken over; wait for it to end");
        }
    }
}
