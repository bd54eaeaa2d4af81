package awefs.metanode.tables;

import static java.util.Objects.requireNonNull;

import awefs.coding.Redundancy;
import awefs.directory.ClientId;
import awefs.directory.LedgerTables;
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
import java.util.Optional;
import java.util.function.Predicate;

/**
 * Keeps the stripes that a backup file points at, or the backup that a restore has passed over, after files have
 * stopped using them. Each such backup has a hold. A pinned stripe keeps its record, so repair and drain look after it
 * and no sweep takes it.
 */
public record BackupPins(Tables tables) {
    private static final int PINS_PER_STEP = 256;

    /** Backup files that were begun and never finished leave their holds until one does finish. */
    private static final int MAX_HOLDS = 32;

    /** Decides on a stripe that has lost its last use. One that is past reading would only keep the volume degraded. */
    boolean pin(Stripe stripe, Redundancy ofVolume) {
        long now = tables.totals().getGeneration();
        boolean pinned = isHeld(stripe.id(), now)
                && stripe.acknowledgements() >= stripe.redundancy(ofVolume).k();
        if (pinned) {
            addPin(stripe, now);
        }
        return pinned;
    }

    private boolean isHeld(StripeId stripe, long died) {
        List<Records.Hold> holds = tables.backups().getHoldsList();
        long born = requireNonNull(tables.stripes.get(stripe.toBytes())).getBorn();
        return holds.stream().anyMatch(hold -> died >= hold.getFrom() && (hold.getTo() == 0 || born < hold.getTo()));
    }

    private void addPin(Stripe stripe, long died) {
        ByteString id = RecordCodec.encode(stripe.id());
        tables.pins.put(RowTable.key(died, id), BytesValue.of(id));
        count(stripe, 1);
    }

    private void count(Stripe stripe, int sign) {
        long bytes = stripe.id().isBackupPart() ? 0 : (long) sign * stripe.storedLength();
        tables.changeTotals(totals -> totals.setPins(
                totals.getPins().toBuilder().setBytes(totals.getPins().getBytes() + bytes)));
    }

    /** The file will hold a later moment, so until it is confirmed every stripe may be part of it. */
    public void hold(Records.Hold hold, ClientId writer) {
        Errno.EEXIST.throwIf(find(hold.getName()).isPresent());
        Errno.EMLINK.throwIf(tables.backups().getHoldsCount() >= MAX_HOLDS);
        long from = tables.raiseGeneration();
        tables.changeBackups(backups ->
                backups.addHolds(hold.toBuilder().setFrom(from).clearTo().setWriter(RecordCodec.encode(writer))));
    }

    public void confirm(String name) {
        Records.Hold hold = find(name).orElseThrow(Errno.ENOENT::exception);
        Errno.ESTALE.throwIf(hold.getTo() != 0);
        replace(hold, hold.toBuilder().setTo(tables.raiseGeneration()).clearWriter());
        end(other -> !other.hasRoot() && other.getFrom() < hold.getFrom());
    }

    /**
     * A writer that was killed may have left a whole file, so its hold stays. But it pins nothing that is written
     * later.
     */
    public void onDeparture(ClientId client) {
        for (Records.Hold hold : tables.backups().getHoldsList()) {
            if (hold.getTo() == 0 && hold.getWriter().equals(RecordCodec.encode(client))) {
                replace(hold, hold.toBuilder().setTo(tables.raiseGeneration()));
            }
        }
    }

    public void age(Commands.Backup.Age age) {
        find(age.getHold()).ifPresent(hold -> {
            if (hold.getRemainingSeconds() > age.getSeconds()) {
                replace(hold, hold.toBuilder().setRemainingSeconds(hold.getRemainingSeconds() - age.getSeconds()));
            } else {
                end(hold::equals);
            }
        });
    }

    public void forget(String name) {
        end(find(name).orElseThrow(Errno.ENOENT::exception)::equals);
    }

    private Optional<Records.Hold> find(String name) {
        return tables.backups().getHoldsList().stream()
                .filter(hold -> hold.getName().equals(name))
                .findAny();
    }

    private void replace(Records.Hold hold, Records.Hold.Builder changed) {
        tables.changeBackups(backups -> backups.setHolds(backups.getHoldsList().indexOf(hold), changed));
    }

    private void end(Predicate<Records.Hold> which) {
        List<Records.Hold> holds = tables.backups().getHoldsList();
        if (holds.stream().anyMatch(which)) {
            tables.changeBackups(backups -> backups.clearHolds()
                    .addAllHolds(holds.stream().filter(which.negate()).toList()));
            review();
        }
    }

    /** Has {@link #unpinSome} go through all pins once more. */
    public void review() {
        tables.changeBackups(backups -> backups.setUnpinFrom(ByteString.EMPTY));
    }

    /**
     * Ends some of the pins that no hold needs. It stops early while a paused reader keeps too many fragments waiting.
     */
    public Commands.Step unpinSome(CommandContext step) {
        Commands.Step.Builder done = Commands.Step.newBuilder().setLast(true);
        if (!tables.backups().hasUnpinFrom()) {
            return done.build();
        }
        int seen = 0;
        for (var item : tables.pins.from(tables.backups().getUnpinFrom().toByteArray(), PINS_PER_STEP + 1)) {
            ByteString key = ByteString.copyFrom(item.key());
            StripeId id = RecordCodec.stripeId(item.value().getValue());
            Stripe stripe = requireNonNull(step.carrierTable().get(id)).stripe();
            boolean pageIsFull = seen++ == PINS_PER_STEP;
            if (!pageIsFull && isHeld(id, key.asReadOnlyByteBuffer().getLong())) {
                continue;
            } else if (pageIsFull || !step.ledger().stripes().unpin(id)) {
                tables.changeBackups(backups -> backups.setUnpinFrom(key));
                return done.setLast(!pageIsFull).build();
            }
            tables.pins.remove(key.toByteArray());
            count(stripe, -1);
        }
        tables.changeBackups(Records.Backups.Builder::clearUnpinFrom);
        return done.build();
    }

    /** A step of a restore. What it pins dies in the generation that {@link #onRestore} begins. */
    public void load(Commands.Restore step) {
        StripeTable carriers = new StripeTable(tables, step.getFragmentsPerStripe(), true);
        for (ByteString bytes : step.getForgottenList()) {
            StripeId id = RecordCodec.stripeId(bytes);
            LedgerTables.StoredStripe stored = requireNonNull(carriers.get(id));
            count(stored.stripe(), stored.references() == 0 ? -1 : 0);
            carriers.remove(id);
        }
        for (Records.Stripe record : step.getKeptList()) {
            Stripe stripe = RecordCodec.decode(record);
            if (carriers.get(stripe.id()) == null) {
                carriers.put(stripe.id(), new LedgerTables.StoredStripe(stripe, 0, 0));
                addPin(stripe, tables.totals().getGeneration() + 1);
            }
        }
    }

    /** The holds of a new lineage. Those that come from another backup cover every stripe that has a record now. */
    public List<Records.Hold> onRestore(Commands.Restore last) {
        long now = tables.raiseGeneration();
        return last.getReplacesHolds()
                ? last.getHoldsList().stream()
                        .map(hold -> hold.toBuilder().setFrom(now).setTo(now).build())
                        .toList()
                : tables.backups().getHoldsList().stream()
                        .map(hold ->
                                hold.getTo() == 0 ? hold.toBuilder().setTo(now).build() : hold)
                        .toList();
    }
}
