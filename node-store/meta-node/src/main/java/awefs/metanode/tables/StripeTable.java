package awefs.metanode.tables;

import static java.util.Objects.requireNonNull;

import awefs.coding.Encoding;
import awefs.directory.LedgerTables;
import awefs.directory.LedgerTables.StoredStripe;
import awefs.directory.StripeId;
import awefs.metanode.rows.RowTable;
import awefs.metanode.rows.TypedTable;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import com.google.protobuf.Int64Value;
import java.nio.ByteBuffer;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** The records of stripes, with the totals and the indexes that follow from them. */
public final class StripeTable extends TypedTable<StripeId, StoredStripe, Records.Stripe> {
    private final Tables tables;
    private final int n;

    private final boolean onlyCarriers;

    /** With {@code onlyCarriers}, it is {@link LedgerTables#carriers}. */
    StripeTable(Tables tables, int n, boolean onlyCarriers) {
        super(tables.stripes);
        this.onlyCarriers = onlyCarriers;
        this.tables = tables;
        this.n = n;
    }

    /** A key of {@link Tables#slicesByPack}. */
    public static byte[] sliceKey(ByteString pack, ByteString slice) {
        return ByteBuffer.allocate(StripeId.BYTES + slice.size())
                .put(Arrays.copyOf(pack.toByteArray(), StripeId.BYTES))
                .put(slice.asReadOnlyByteBuffer())
                .array();
    }

    @Override
    public @Nullable StoredStripe get(StripeId id) {
        Records.Stripe record = find(id);
        return record == null ? null : decode(record);
    }

    private Records.@Nullable Stripe find(StripeId id) {
        return onlyCarriers ? tables.stripes.get(id.toBytes()) : tables.stripe(id.toBytes());
    }

    @Override
    public void put(StripeId id, StoredStripe stored) {
        Records.Stripe before = find(id);
        Records.Stripe.Builder after = encode(stored).toBuilder();
        if (before == null) {
            after.setBorn(tables.totals().getGeneration());
        } else {
            after.setBorn(before.getBorn())
                    .setSnapshotReferences(Math.min(stored.references(), before.getSnapshotReferences()))
                    .setNewestHolder(before.getNewestHolder());
        }
        // The slice of a recoded stripe takes over its references. The record of its old fragments stays, to be pinned
        // or removed.
        replace(before != null && isSlice(before) == (stored.stripe().slice() != null) ? before : null, after.build());
    }

    /** Adds the reference of a block's version. */
    void addHolder(StripeId id, long generation) {
        Records.Stripe before = requireNonNull(tables.stripe(id.toBytes()));
        replace(
                before,
                before.toBuilder()
                        .setReferences(before.getReferences() + 1)
                        .setSnapshotReferences(before.getSnapshotReferences() + 1)
                        .setNewestHolder(Math.max(before.getNewestHolder(), generation))
                        .build());
    }

    /**
     * Notes that a version has passed to an earlier snapshot, or is not {@code kept}. Then the caller drops its
     * reference.
     */
    void replaceHolder(StripeId id, long generation, long earlier, boolean kept) {
        Records.Stripe before = requireNonNull(tables.stripe(id.toBytes()));
        replace(
                before,
                before.toBuilder()
                        .setSnapshotReferences(before.getSnapshotReferences() - (kept ? 0 : 1))
                        .setNewestHolder(before.getNewestHolder() == generation ? earlier : before.getNewestHolder())
                        .build());
    }

    private void replace(Records.@Nullable Stripe before, Records.Stripe after) {
        recount(before, after);
        rowsFor(after).put(after.getId().toByteArray(), after);
    }

    @Override
    public void remove(StripeId id) {
        Records.Stripe before = find(id);
        if (before != null) {
            recount(before, null);
            rowsFor(before).remove(id.toBytes());
        }
    }

    private RowTable<Records.Stripe> rowsFor(Records.Stripe stripe) {
        return isSlice(stripe) ? tables.slices : tables.stripes;
    }

    private void recount(Records.@Nullable Stripe before, Records.@Nullable Stripe after) {
        countIfOnlyInSnapshots(before, -1);
        countIfOnlyInSnapshots(after, 1);
        if (before != null
                && after != null
                && before.getFragmentsList().equals(after.getFragmentsList())
                && before.getPack().equals(after.getPack())
                && isSparse(before) == isSparse(after)) {
            return;
        }
        tables.changeTotals(totals -> {
            if (before != null) {
                count(totals, before, -1);
            }
            if (after != null) {
                count(totals, after, 1);
            }
        });
    }

    private void countIfOnlyInSnapshots(Records.@Nullable Stripe stripe, int sign) {
        if (stripe == null
                || stripe.getSnapshotReferences() == 0
                || stripe.getSnapshotReferences() < stripe.getReferences()) {
            return;
        }
        long change = (long) sign * RecordCodec.storedLength(stripe);
        byte[] key = RowTable.key(stripe.getNewestHolder(), stripe.getBorn());
        long bytes = tables.snapshotBytes.getOr(key, Int64Value.of(0)).getValue() + change;
        if (bytes == 0) {
            tables.snapshotBytes.remove(key);
        } else {
            tables.snapshotBytes.put(key, Int64Value.of(bytes));
        }
        tables.changeTotals(totals -> totals.setSnapshotBytes(totals.getSnapshotBytes() + change));
    }

    private void count(Records.Totals.Builder totals, Records.Stripe stripe, int sign) {
        if (isSlice(stripe)) {
            totals.setStagedBytes(
                    totals.getStagedBytes() + (long) sign * stripe.getStaged().size());
            index(tables.slicesByPack, sliceKey(stripe.getPack(), stripe.getId()), stripe, sign);
            return;
        }
        boolean ofBackup = RecordCodec.stripeId(stripe.getId()).isBackupPart();
        if (!ofBackup) {
            countData(totals, stripe, sign);
        }
        int lacking = 0;
        for (Records.Stripe.Fragment fragment : stripe.getFragmentsList()) {
            Tables.changeNode(
                    totals,
                    fragment.getNode(),
                    node -> node.setFragments(node.getFragments() + sign)
                            .setBackupFragments(node.getBackupFragments() + (ofBackup ? sign : 0)));
            lacking += fragment.getAcknowledged() ? 0 : 1;
        }
        if (lacking > 0) {
            totals.putDegradedStripes(lacking, totals.getDegradedStripesOrDefault(lacking, 0) + sign);
            index(tables.degraded, RowTable.key(n - lacking, stripe.getId()), stripe, sign);
        }
        if (isSparse(stripe)) {
            index(tables.sparsePacks, stripe.getId().toByteArray(), stripe, sign);
        }
    }

    private static void countData(Records.Totals.Builder totals, Records.Stripe stripe, int sign) {
        totals.setStripes(totals.getStripes() + sign)
                .setStripeBytes(totals.getStripeBytes() + (long) sign * RecordCodec.storedLength(stripe));
        int generation = stripe.getEncoding().getKeyGeneration();
        if (generation != Encoding.FIRST_GENERATION) {
            totals.putGenerationBytes(
                    generation,
                    totals.getGenerationBytesOrDefault(generation, 0) + (long) sign * RecordCodec.storedLength(stripe));
        }
    }

    private static void index(RowTable<BytesValue> index, byte[] key, Records.Stripe stripe, int sign) {
        if (sign > 0) {
            index.put(key, BytesValue.of(stripe.getId()));
        } else {
            index.remove(key);
        }
    }

    private static boolean isSlice(Records.Stripe stripe) {
        return !stripe.getStaged().isEmpty() || !stripe.getPack().isEmpty();
    }

    private static boolean isSparse(Records.Stripe stripe) {
        return stripe.getPackedBytes() > 0 && 3L * stripe.getPackedBytes() <= 2L * stripe.getLength();
    }

    @Override
    protected byte[] encodeKey(StripeId id) {
        return id.toBytes();
    }

    @Override
    protected StripeId decodeKey(ByteBuffer key) {
        return StripeId.readFrom(key);
    }

    @Override
    protected Records.Stripe encode(StoredStripe stored) {
        return RecordCodec.encode(stored.stripe()).toBuilder()
                .setReferences(stored.references())
                .setPackedBytes(stored.packedBytes())
                .build();
    }

    @Override
    protected StoredStripe decode(Records.Stripe record) {
        return new StoredStripe(RecordCodec.decode(record), record.getReferences(), record.getPackedBytes());
    }
}
