package awefs.metanode.tables;

import awefs.metanode.rows.RowTable;
import awefs.metanode.rows.Transaction;
import awefs.protocol.codec.RowCodec;
import awefs.protocol.codec.VersionKey;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.BytesValue;
import com.google.protobuf.Int64Value;
import com.google.protobuf.InvalidProtocolBufferException;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Every table of the store, with its prefix and its key. This is a stored format. */
public final class Tables {

    /** The tables that a backup leaves out, because they describe a log and its clients rather than the files. */
    public static final String TRANSIENT = "ACHKLQUWY";

    /** One row: the log index that the other rows reflect. */
    public final RowTable<Int64Value> applied;

    /** One row, and only with Byzantine metadata. */
    public final RowTable<Records.ChainHead> chain;

    /** One row, absent until the volume is formatted. */
    public final RowTable<Records.Volume> volume;

    /** The key is the inode. */
    final RowTable<Records.Inode> inodes;

    /** The key is the directory and name. */
    public final RowTable<Records.DirectoryEntry> names;

    /** The same entries by directory and cookie, which is the order of a listing. */
    public final RowTable<Records.DirectoryEntry> listing;

    /** The key is the inode and attribute name. */
    public final RowTable<BytesValue> xattrs;

    /** The key is the inode and block index. */
    public final RowTable<Records.Register> registers;

    /** This has the stripes that have fragments, by id. */
    public final RowTable<Records.Stripe> stripes;

    /** This has the stripes that are staged or packed, by id. */
    public final RowTable<Records.Stripe> slices;

    /** Their ids, by pack and then by id. The staged ones come under an id of zeros. */
    public final RowTable<BytesValue> slicesByPack;

    /** This has the ids of the packs of which a third or more is dead, by id. */
    public final RowTable<BytesValue> sparsePacks;

    /** The ids of stripes that lack fragments, by {@code n} less how many they lack, and then by id. */
    public final RowTable<BytesValue> degraded;

    /** One row, absent while no read is announced. */
    public final RowTable<Records.Readers> readers;

    /** One row, absent while nothing is delegated. */
    public final RowTable<Records.Delegations> delegations;

    /** The key is the client. */
    public final RowTable<Records.Lease> leases;

    /** This has the result of each client's last batch. */
    public final RowTable<Commands.BatchResult> lastResults;

    /** Inodes with no name left, by when they lost it and then by inode. */
    public final RowTable<Records.Orphan> orphans;

    /** The key is the inode. */
    public final RowTable<Records.Locks> locks;

    /** This has what upkeep remembers between runs, by name. */
    public final RowTable<BytesValue> records;

    /** One row, while a restore is under way: its last step. */
    public final RowTable<Commands.Restore> restoring;

    /** The key is the generation. */
    public final RowTable<Records.Snapshot> snapshots;

    /** Their generations, by name. */
    public final RowTable<Int64Value> snapshotNames;

    /** This has the snapshots whose history is still to be purged, by generation. */
    public final RowTable<Records.Snapshot> deletedSnapshots;

    /** This has what names, listings, inodes, attributes and blocks were before they changed, by {@link VersionKey}. */
    final RowTable<Records.Version> versions;

    /** The same keys, each after its generation. */
    public final RowTable<BytesValue> versionsByGeneration;

    /** The bytes of the stripes that only snapshots use, by the newest of those and then by birth. */
    public final RowTable<Int64Value> snapshotBytes;

    /** The key is the holder. */
    public final RowTable<Records.Clone> clones;

    /** The key is the holder and target. */
    public final RowTable<Records.CloneTask> cloneTasks;

    /** This has the copies of files that have several names, by holder and source. */
    public final RowTable<Int64Value> cloneLinks;

    /** The ids of the stripes that only a backup needs, by the generation in which they died and then by id. */
    final RowTable<BytesValue> pins;

    /** This has the ids of the parts of the backups that this history has taken, by link and then by id. */
    public final RowTable<BytesValue> backupParts;

    /** The key is the log index and a serial number; see {@link Journal}. */
    final RowTable<Records.JournalRow> journal;

    private final RowTable<Records.Backups> backups;
    private final RowTable<Records.Totals> totals;

    public Tables(Transaction rows, VolumeDecoder volumes) {
        History history = new History(this);
        snapshots = new RowTable<>(rows, RowCodec.SNAPSHOTS, Records.Snapshot.parser());
        snapshotNames = new RowTable<>(rows, '2', Int64Value.parser());
        deletedSnapshots = new RowTable<>(rows, '3', Records.Snapshot.parser());
        versions = new RowTable<>(rows, RowCodec.VERSIONS, Records.Version.parser());
        versionsByGeneration = new RowTable<>(rows, '5', BytesValue.parser());
        snapshotBytes = new RowTable<>(rows, '6', Int64Value.parser());
        clones = new RowTable<>(rows, RowCodec.CLONES, Records.Clone.parser());
        cloneTasks = new RowTable<>(rows, '8', Records.CloneTask.parser());
        cloneLinks = new RowTable<>(rows, '9', Int64Value.parser());
        applied = new RowTable<>(rows, 'A', Int64Value.parser());
        registers = new RowTable<>(rows, RowCodec.REGISTERS, Records.Register.parser());
        leases = new RowTable<>(rows, 'C', Records.Lease.parser());
        names = new RowTable<>(rows, RowCodec.NAMES, Records.DirectoryEntry.parser()).versionedBy(history::preserve);
        listing =
                new RowTable<>(rows, RowCodec.LISTING, Records.DirectoryEntry.parser()).versionedBy(history::preserve);
        slices = new RowTable<>(rows, RowCodec.SLICES, Records.Stripe.parser());
        degraded = new RowTable<>(rows, 'G', BytesValue.parser());
        chain = new RowTable<>(rows, 'H', Records.ChainHead.parser());
        inodes = new RowTable<>(rows, RowCodec.INODES, Records.Inode.parser()).versionedBy(history::preserve);
        sparsePacks = new RowTable<>(rows, 'J', BytesValue.parser());
        delegations = new RowTable<>(rows, 'K', Records.Delegations.parser());
        locks = new RowTable<>(rows, 'L', Records.Locks.parser());
        pins = new RowTable<>(rows, RowCodec.PINS, BytesValue.parser());
        orphans = new RowTable<>(rows, RowCodec.ORPHANS, Records.Orphan.parser());
        slicesByPack = new RowTable<>(rows, 'P', BytesValue.parser());
        lastResults = new RowTable<>(rows, 'Q', Commands.BatchResult.parser());
        readers = new RowTable<>(rows, 'R', Records.Readers.parser());
        stripes = new RowTable<>(rows, RowCodec.STRIPES, Records.Stripe.parser());
        totals = new RowTable<>(rows, RowCodec.TOTALS, Records.Totals.parser());
        backupParts = new RowTable<>(rows, 'U', BytesValue.parser());
        volume = new RowTable<>(rows, RowCodec.VOLUME, volumes);
        journal = new RowTable<>(rows, RowCodec.JOURNAL, Records.JournalRow.parser());
        backups = new RowTable<>(rows, RowCodec.BACKUPS, Records.Backups.parser());
        records = new RowTable<>(rows, RowCodec.RECORDS, BytesValue.parser());
        restoring = new RowTable<>(rows, 'W', Commands.Restore.parser());
        xattrs = new RowTable<>(rows, 'X', BytesValue.parser()).versionedBy(history::preserve);
    }

    /** Every request reads this long record, and it seldom changes. */
    public static final class VolumeDecoder implements RowTable.Decoder<Records.Volume> {
        private volatile Map.Entry<byte[], Records.Volume> last =
                Map.entry(new byte[0], Records.Volume.getDefaultInstance());

        @Override
        public Records.Volume decode(byte[] bytes) throws InvalidProtocolBufferException {
            Map.Entry<byte[], Records.Volume> known = last;
            if (!Arrays.equals(known.getKey(), bytes)) {
                known = Map.entry(bytes, Records.Volume.parseFrom(bytes));
                last = known;
            }
            return known.getValue();
        }
    }

    /**
     * A stripe's record, wherever its bytes are. Pinned fragments may be all that is left of it, or what it had before
     * it was recoded.
     */
    public Records.@Nullable Stripe stripe(byte[] id) {
        Records.Stripe carrier = stripes.get(id);
        Records.Stripe slice = carrier != null && carrier.getReferences() > 0 ? null : slices.get(id);
        return slice != null ? slice : carrier;
    }

    public long appliedIndex() {
        return applied.getOr(RowTable.ONLY, Int64Value.of(-1)).getValue();
    }

    public Records.Totals totals() {
        return totals.getOr(RowTable.ONLY, Records.Totals.getDefaultInstance());
    }

    public Records.Totals changeTotals(Consumer<Records.Totals.Builder> change) {
        Records.Totals.Builder builder = totals().toBuilder();
        change.accept(builder);
        Records.Totals changed = builder.build();
        totals.put(RowTable.ONLY, changed);
        return changed;
    }

    public Records.Backups backups() {
        return backups.getOr(RowTable.ONLY, Records.Backups.getDefaultInstance());
    }

    public void changeBackups(Consumer<Records.Backups.Builder> change) {
        Records.Backups.Builder builder = backups().toBuilder();
        change.accept(builder);
        backups.put(RowTable.ONLY, builder.build());
    }

    long raiseGeneration() {
        return changeTotals(raised -> raised.setGeneration(raised.getGeneration() + 1))
                .getGeneration();
    }

    public static void changeNode(
            Records.Totals.Builder totals, String node, Consumer<Records.NodeTotals.Builder> change) {
        Records.NodeTotals.Builder builder =
                totals.getNodesOrDefault(node, Records.NodeTotals.getDefaultInstance()).toBuilder();
        change.accept(builder);
        totals.putNodes(node, builder.build());
    }

    public List<Records.Delegation> allDelegations() {
        return delegations
                .getOr(RowTable.ONLY, Records.Delegations.getDefaultInstance())
                .getDelegationsList();
    }
}
