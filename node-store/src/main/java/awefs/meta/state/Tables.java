package awefs.meta.state;

import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.BytesValue;
import com.google.protobuf.Int64Value;
import com.google.protobuf.InvalidProtocolBufferException;
import java.util.Arrays;
import java.util.Map;
import java.util.function.Consumer;

/** Every shelf of the store, with its prefix and its key. This is a stored format. */
final class Tables {
    static final char REGISTERS = 'B';
    static final char NAMES = 'D';
    static final char LISTING = 'E';
    static final char INODES = 'I';
    static final char NOTES = 'N';
    static final char ORPHANS = 'O';
    static final char STRIPES = 'S';
    static final char TOTALS = 'T';
    static final char VOLUME = 'V';

    /** The shelves that a backup leaves out, because they describe a log and its clients rather than the files. */
    static final String TRANSIENT = "ACHLQW";

    private static volatile Map.Entry<byte[], Records.Volume> lastVolume =
            Map.entry(new byte[0], Records.Volume.getDefaultInstance());

    /** One row: the log index that the other rows reflect. */
    final Shelf<Int64Value> applied;

    /** One row, and only with Byzantine metadata. */
    final Shelf<Records.ChainHead> chain;

    /** One row, absent until the volume is formatted. */
    final Shelf<Records.Volume> volume;

    /** By inode. */
    final Shelf<Records.Inode> inodes;

    /** By directory and name. */
    final Shelf<Records.DirectoryEntry> names;

    /** The same entries by directory and cookie, which is the order of a listing. */
    final Shelf<Records.DirectoryEntry> listing;

    /** By inode and attribute name. */
    final Shelf<BytesValue> xattrs;

    /** By inode and block index. */
    final Shelf<Records.Register> registers;

    /** By stripe id. */
    final Shelf<Records.Stripe> stripes;

    /** The ids of stripes that lack fragments, by {@code n} less how many they lack, and then by id. */
    final Shelf<BytesValue> degraded;

    /** One row, absent while no read is announced. */
    final Shelf<Records.Readers> readers;

    /** By client. */
    final Shelf<Records.Lease> leases;

    /** By client: the result of its last batch. */
    final Shelf<Commands.BatchResult> lastResults;

    /** Inodes with no name left, by when they lost it and then by inode. */
    final Shelf<Records.Orphan> orphans;

    /** By inode. */
    final Shelf<Records.Locks> locks;

    /** By name: what upkeep remembers between runs. */
    final Shelf<BytesValue> notes;

    /** One row, while a restore is under way: its last step. */
    final Shelf<Commands.Restore> restoring;

    private final Shelf<Records.Totals> totals;

    Tables(Rows rows) {
        applied = new Shelf<>(rows, 'A', Int64Value.parser());
        registers = new Shelf<>(rows, REGISTERS, Records.Register.parser());
        leases = new Shelf<>(rows, 'C', Records.Lease.parser());
        names = new Shelf<>(rows, NAMES, Records.DirectoryEntry.parser());
        listing = new Shelf<>(rows, LISTING, Records.DirectoryEntry.parser());
        degraded = new Shelf<>(rows, 'G', BytesValue.parser());
        chain = new Shelf<>(rows, 'H', Records.ChainHead.parser());
        inodes = new Shelf<>(rows, INODES, Records.Inode.parser());
        locks = new Shelf<>(rows, 'L', Records.Locks.parser());
        orphans = new Shelf<>(rows, ORPHANS, Records.Orphan.parser());
        lastResults = new Shelf<>(rows, 'Q', Commands.BatchResult.parser());
        readers = new Shelf<>(rows, 'R', Records.Readers.parser());
        stripes = new Shelf<>(rows, STRIPES, Records.Stripe.parser());
        totals = new Shelf<>(rows, TOTALS, Records.Totals.parser());
        volume = new Shelf<>(rows, VOLUME, Tables::decodeVolume);
        notes = new Shelf<>(rows, NOTES, BytesValue.parser());
        restoring = new Shelf<>(rows, 'W', Commands.Restore.parser());
        xattrs = new Shelf<>(rows, 'X', BytesValue.parser());
    }

    /** Every request reads this long record, and it seldom changes. */
    private static Records.Volume decodeVolume(byte[] bytes) throws InvalidProtocolBufferException {
        Map.Entry<byte[], Records.Volume> last = lastVolume;
        if (!Arrays.equals(last.getKey(), bytes)) {
            last = Map.entry(bytes, Records.Volume.parseFrom(bytes));
            lastVolume = last;
        }
        return last.getValue();
    }

    long appliedIndex() {
        return applied.getOr(Shelf.ONLY, Int64Value.of(-1)).getValue();
    }

    Records.Totals totals() {
        return totals.getOr(Shelf.ONLY, Records.Totals.getDefaultInstance());
    }

    Records.Totals changeTotals(Consumer<Records.Totals.Builder> change) {
        Records.Totals.Builder builder = totals().toBuilder();
        change.accept(builder);
        Records.Totals changed = builder.build();
        totals.put(Shelf.ONLY, changed);
        return changed;
    }

    static void changeNode(Records.Totals.Builder totals, String node, Consumer<Records.NodeTotals.Builder> change) {
        Records.NodeTotals.Builder builder =
                totals.getNodesOrDefault(node, Records.NodeTotals.getDefaultInstance()).toBuilder();
        change.accept(builder);
        totals.putNodes(node, builder.build());
    }
}
