package awefs.daemon.state;

import awefs.common.codec.RowCodec;
import awefs.common.codec.VersionKey;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.BytesValue;
import com.google.protobuf.Int64Value;
import com.google.protobuf.InvalidProtocolBufferException;
import java.util.Arrays;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Every table of the store, with its prefix and its key. This is a stored format. */
final class Tables {

    /** The tables that a backup leaves out, because they describe a log and its clients rather than the files. */
    static final String TRANSIENT = "ACHKLQUWY";

    /** One row: the log index that the other rows reflect. */
    final RowTable<Int64Value> applied;

    /** One row, and only with Byzantine metadata. */
    final RowTable<Records.ChainHead> chain;

    /** One row, absent until the volume is formatted. */
    final RowTable<Records.Volume> volume;

    /** By inode. */
    final RowTable<Records.Inode> inodes;

    /** By directory and name. */
    final RowTable<Records.DirectoryEntry> names;

    /** The same entries by directory and cookie, which is the order of a listing. */
    final RowTable<Records.DirectoryEntry> listing;

    /** By inode and attribute name. */
    final RowTable<BytesValue> xattrs;

    /** By inode and block index. */
    final RowTable<Records.Register> registers;

    /** By id: the stripes that have fragments. */
    final RowTable<Records.Stripe> stripes;

    /** By id: the stripes that are staged or packed. */
    final RowTable<Records.Stripe> slices;

    /** Their ids, by pack and then by id. The staged ones come under an id of zeros. */
    final RowTable<BytesValue> slicesByPack;

    /** By id: the ids of the packs of which a third or more is dead. */
    final RowTable<BytesValue> sparsePacks;

    /** The ids of stripes that lack fragments, by {@code n} less how many they lack, and then by id. */
    final RowTable<BytesValue> degraded;

    /** One row, absent while no read is announced. */
    final RowTable<Records.Readers> readers;

    /** One row, absent while nothing is delegated. */
    final RowTable<Records.Delegations> delegations;

    /** By client. */
    final RowTable<Records.Lease> leases;

    /** By client: the result of its last batch. */
    final RowTable<Commands.BatchResult> lastResults;

    /** Inodes with no name left, by when they lost it and then by inode. */
    final RowTable<Records.Orphan> orphans;

    /** By inode. */
    final RowTable<Records.Locks> locks;

    /** By name: what upkeep remembers between runs. */
    final RowTable<BytesValue> notes;

    /** One row, while a restore is under way: its last step. */
    final RowTable<Commands.Restore> restoring;

    /** By generation. */
    final RowTable<Records.Snapshot> snapshots;

    /** Their generations, by name. */
    final RowTable<Int64Value> snapshotNames;

    /** By generation: the snapshots whose history is still to be purged. */
    final RowTable<Records.Snapshot> deletedSnapshots;

    /** By {@link VersionKey}: what names, listings, inodes, attributes and blocks were before they changed. */
    final RowTable<Records.Version> versions;

    /** The same keys, each after its generation. */
    final RowTable<BytesValue> versionsByGeneration;

    /** The bytes of the stripes that only snapshots use, by the newest of those and then by birth. */
    final RowTable<Int64Value> snapshotBytes;

    /** By holder. */
    final RowTable<Records.Clone> clones;

    /** By holder and target. */
    final RowTable<Records.CloneTask> cloneTasks;

    /** By holder and source: the copies of files that have several names. */
    final RowTable<Int64Value> cloneLinks;

    /** The ids of the stripes that only a backup needs, by the generation in which they died and then by id. */
    final RowTable<BytesValue> pins;

    /** By link and then by id: the ids of the parts of the backups that this history has taken. */
    final RowTable<BytesValue> backupParts;

    /** By log index and a serial number; see {@link Journal}. */
    final RowTable<Records.JournalRow> journal;

    private final RowTable<Records.Backups> backups;
    private final RowTable<Records.Totals> totals;

    Tables(Transaction rows, VolumeDecoder volumes) {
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
        notes = new RowTable<>(rows, RowCodec.NOTES, BytesValue.parser());
        restoring = new RowTable<>(rows, 'W', Commands.Restore.parser());
        xattrs = new RowTable<>(rows, 'X', BytesValue.parser()).versionedBy(history::preserve);
    }

    /** Every request reads this long record, and it seldom changes. */
    static final class VolumeDecoder implements RowTable.Decoder<Records.Volume> {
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
    Records.@Nullable Stripe stripe(byte[] id) {
        Records.Stripe carrier = stripes.get(id);
        Records.Stripe slice = carrier != null && carrier.getReferences() > 0 ? null : slices.get(id);
        return slice != null ? slice : carrier;
    }

    long appliedIndex() {
        return applied.getOr(RowTable.ONLY, Int64Value.of(-1)).getValue();
    }

    Records.Totals totals() {
        return totals.getOr(RowTable.ONLY, Records.Totals.getDefaultInstance());
    }

    Records.Totals changeTotals(Consumer<Records.Totals.Builder> change) {
        Records.Totals.Builder builder = totals().toBuilder();
        change.accept(builder);
        Records.Totals changed = builder.build();
        totals.put(RowTable.ONLY, changed);
        return changed;
    }

    Records.Backups backups() {
        return backups.getOr(RowTable.ONLY, Records.Backups.getDefaultInstance());
    }

    void changeBackups(Consumer<Records.Backups.Builder> change) {
        Records.Backups.Builder builder = backups().toBuilder();
        change.accept(builder);
        backups.put(RowTable.ONLY, builder.build());
    }

    long raiseGeneration() {
        return changeTotals(raised -> raised.setGeneration(raised.getGeneration() + 1))
                .getGeneration();
    }

    static void changeNode(Records.Totals.Builder totals, String node, Consumer<Records.NodeTotals.Builder> change) {
        Records.NodeTotals.Builder builder =
                totals.getNodesOrDefault(node, Records.NodeTotals.getDefaultInstance()).toBuilder();
        change.accept(builder);
        totals.putNodes(node, builder.build());
    }
}
