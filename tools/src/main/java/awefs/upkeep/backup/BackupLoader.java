package awefs.upkeep.backup;

import awefs.client.setup.VolumeSetup;
import awefs.coding.Redundancy;
import awefs.config.text.RefusedException;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.model.backup.RestoreStep;
import awefs.model.backup.StoredRow;
import awefs.protocol.codec.RowCodec;
import awefs.protocol.codec.SetupBatch;
import awefs.upkeep.job.Progress;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.random.RandomGenerator;
import java.util.stream.Collectors;

/** Fills empty metadata replicas with a backup's rows. They hold no volume until {@link #finish}. */
final class BackupLoader {
    private static final int STRIPES_PER_STEP = 512;

    private final VolumeSetup setup;
    private final Progress progress;
    private final Redundancy redundancy;
    private final long attempt;

    /**
     * Placements must never repeat, and nothing says how many were used since the backup or after another restore of
     * it.
     */
    private final long skippedPlacements;

    private final List<StripeId> forgotten = new ArrayList<>();
    private final List<Stripe> kept = new ArrayList<>();
    private long step;

    /** {@code redundancy} is the one that the volume began with. */
    BackupLoader(VolumeSetup setup, Progress progress, Redundancy redundancy, RandomGenerator random) {
        this.setup = setup;
        this.progress = progress;
        this.redundancy = redundancy;
        this.attempt = random.nextLong();
        this.skippedPlacements = random.nextLong(1L << 40, 1L << 52);
    }

    /**
     * Loads the rows, without the records of the backup's own parts.
     *
     * @param withPins false for a backup whose pinned stripes may have been freed since
     */
    void load(BackupRows backup, boolean withPins) {
        backup.forEachPage(page -> {
            // What an unfinished job had checked then says nothing about the nodes now.
            submit(new RestoreStep.Rows(page.stream()
                    .filter(row -> !RowCodec.holdsCursor(row) && (withPins || !RowCodec.holdsPin(row)))
                    .map(row -> RowCodec.skippingPlacements(row, skippedPlacements))
                    .toList()));
            progress.advance(page.stream().mapToLong(StoredRow::sizeBytes).sum());
        });
        backup.forEachCarrier(stored -> {
            if (stored.references() == 0 ? !withPins : stored.stripe().id().isBackupPart()) {
                forgotten.add(stored.stripe().id());
                flushIfFull();
            }
        });
        flush();
    }

    /**
     * Pins the stripes of a backup on the nodes that have no record by now, so that upkeep looks after them.
     *
     * @param withData false to pin only its parts
     */
    void keep(BackupRows backup, boolean withData) {
        Set<StripeId> own = backup.parts().stream().map(Stripe::id).collect(Collectors.toSet());
        backup.forEachCarrier(stored -> {
            StripeId id = stored.stripe().id();
            // The rows also have the parts of the chain before, which this very backup has freed.
            if (id.isBackupPart() ? own.contains(id) || stored.references() == 0 : withData) {
                keep(stored.stripe());
            }
        });
        backup.parts().forEach(this::keep);
        flush();
    }

    /** One that is past reading would only keep the volume degraded. */
    private void keep(Stripe stripe) {
        if (stripe.acknowledgements() >= stripe.redundancy(redundancy).k()) {
            kept.add(stripe);
            flushIfFull();
        }
    }

    private void flushIfFull() {
        if (forgotten.size() + kept.size() >= STRIPES_PER_STEP) {
            flush();
        }
    }

    private void flush() {
        if (!forgotten.isEmpty() || !kept.isEmpty()) {
            submit(new RestoreStep.Pins(List.copyOf(forgotten), List.copyOf(kept), redundancy));
            forgotten.clear();
            kept.clear();
        }
    }

    /** The volume and the notes appear in one step, so no client ever sees the first without the second. */
    void finish(RestoreStep.Finish last) {
        submit(last);
        // A lying leader may have kept the steps of an abandoned restore, and finished that one instead.
        if (!setup.hasEpoch(last.volume().epoch())) {
            throw new RefusedException(
                    "another restore finished first; to use this backup, move the replicas' stores away and run it again");
        }
    }

    private void submit(RestoreStep next) {
        for (SetupBatch.Outcome cleared = SetupBatch.Outcome.AGAIN;
                step == 0 && cleared == SetupBatch.Outcome.AGAIN; ) {
            cleared = setup.submit(SetupBatch.restore(attempt, step, new RestoreStep.Rows(List.of())));
        }
        SetupBatch.Outcome outcome = setup.submit(SetupBatch.restore(attempt, ++step, next));
        // The last step, if it had to be repeated, finds the volume that it made.
        if (outcome != SetupBatch.Outcome.APPLIED
                && !(outcome == SetupBatch.Outcome.ALREADY_FORMATTED && next instanceof RestoreStep.Finish)) {
            throw new RefusedException("another restore has taken over; wait for it to end");
        }
    }
}
