package awefs.metanode.tables;

import static java.util.Objects.requireNonNull;

import awefs.coding.Redundancy;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.metanode.rows.RowTable;
import awefs.model.fs.Errno;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import java.util.List;
import java.util.function.Consumer;

/**
 * Replays what a log of format 2 says about pins. That format pinned the stripes of its latest backup, and let go of
 * them when the nodes were full. {@link BackupPins} takes over the pins that it leaves.
 */
public record Format2Pins(Tables tables) {
    private static final int PINS_PER_STEP = 128;

    /** Decides on a stripe that has lost its last use. One that is past reading would only keep the volume degraded. */
    boolean pin(Stripe stripe, Redundancy ofVolume) {
        Records.Totals totals = tables.totals();
        byte[] id = stripe.id().toBytes();
        if (requireNonNull(tables.stripes.get(id)).getBorn() >= totals.getPins().getBornBefore()
                || stripe.acknowledgements() < stripe.redundancy(ofVolume).k()) {
            return false;
        }
        tables.pins.put(
                RowTable.key(totals.getGeneration(), ByteString.copyFrom(id)), BytesValue.of(ByteString.copyFrom(id)));
        change(pins -> pins.setBytes(pins.getBytes() + stripe.length()));
        return true;
    }

    public static void apply(CommandContext step, Commands.ChangePins command, Commands.Result.Builder result) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().pinsForTheLatestBackup());
        Format2Pins pins = new Format2Pins(step.tables());
        switch (command.getKindCase()) {
            case BEGIN_BACKUP -> result.setGeneration(pins.beginBackup(step.volume()));
            case MOMENT_FIXED -> pins.onMomentFixed(command.getMomentFixed());
            case FINISH_BACKUP -> pins.finishBackup(command.getFinishBackup());
            case GIVE_UP -> result.setGeneration(pins.giveUp());
            case RELEASE_FROM -> result.setStep(pins.release(command.getReleaseFrom(), step));
            case KIND_NOT_SET -> throw Errno.EOPNOTSUPP.exception();
        }
    }

    /** The backup reads a later moment, so until that is fixed every stripe may be part of it. */
    private long beginBackup(Records.Volume volume) {
        long generation = tables.raiseGeneration();
        change(pins ->
                pins.setBegun(generation).setBornBefore(volume.getSettings().getBackupPinsData() ? Long.MAX_VALUE : 0));
        return generation;
    }

    private void onMomentFixed(long backup) {
        if (state().getBegun() == backup && state().getBornBefore() == Long.MAX_VALUE) {
            long generation = tables.raiseGeneration();
            change(pins -> pins.setBornBefore(generation));
        }
    }

    /** Refuses with {@code ESTALE} a backup whose pins have gone, to a later one or to full nodes. */
    private void finishBackup(long backup) {
        Errno.EINVAL.throwIf(backup > state().getBegun());
        Errno.ESTALE.throwIf(backup < state().getObsoleteBefore());
        change(pins -> pins.setObsoleteBefore(Math.max(pins.getObsoleteBefore(), backup))
                .setGivenUp(pins.getGivenUp() && (pins.getBegun() != backup || pins.getBornBefore() == 0)));
    }

    /**
     * Gives pins up because the nodes are full. The backup keeps its pins for as long as there are obsolete ones to
     * release first.
     *
     * @return the generation in which the latest backup's pins were given up, or 0
     */
    private long giveUp() {
        if (state().getBytes() > 0 && obsolete(RowTable.ONLY, 1).isEmpty()) {
            stop();
            change(pins -> pins.setGivenUp(true));
        }
        return state().getGivenUp() ? state().getObsoleteBefore() : 0;
    }

    /** Makes every pin obsolete, and pins nothing more until the next backup. */
    public void stop() {
        long generation = tables.raiseGeneration();
        change(pins -> pins.setBornBefore(0).setObsoleteBefore(generation).setGivenUp(false));
    }

    /**
     * The restored backup needs every stripe that is in use, and none of the pins that it has brought. Without a
     * register directory, no later backup could end its pins.
     */
    public void onRestore(Records.Volume volume) {
        boolean pinning = volume.getSettings().getBackupPinsData()
                && volume.getDirectory().getEpoch() > 0;
        stop();
        change(pins ->
                pins.setRestored(pins.getObsoleteBefore()).setBornBefore(pinning ? pins.getObsoleteBefore() : 0));
    }

    private Commands.Step release(ByteString from, CommandContext step) {
        Commands.Step.Builder done = Commands.Step.newBuilder();
        var items = obsolete(from.toByteArray(), PINS_PER_STEP);
        for (var item : items) {
            ByteString key = ByteString.copyFrom(item.key());
            StripeId id = RecordCodec.stripeId(item.value().getValue());
            int length = requireNonNull(tables.stripes.get(id.toBytes())).getLength();
            if (key.asReadOnlyByteBuffer().getLong() < state().getRestored()) {
                // An earlier backup may yet be wanted instead, so these fragments are left for a sweep.
                step.carrierTable().remove(id);
            } else if (!step.ledger().stripes().unpin(id)) {
                break;
            }
            tables.pins.remove(key.toByteArray());
            change(pins -> pins.setBytes(pins.getBytes() - length));
            done.setItems(done.getItems() + 1)
                    .setBytes(done.getBytes() + length)
                    .setNext(key);
        }
        return done.setLast(done.getItems() < PINS_PER_STEP).build();
    }

    private List<RowTable.Item<BytesValue>> obsolete(byte[] from, int limit) {
        return tables.pins.scan(from, RowTable.key(state().getObsoleteBefore()), limit, false);
    }

    private Records.Pins state() {
        return tables.totals().getPins();
    }

    private void change(Consumer<Records.Pins.Builder> change) {
        Records.Pins.Builder pins = state().toBuilder();
        change.accept(pins);
        tables.changeTotals(totals -> totals.setPins(pins));
    }
}
