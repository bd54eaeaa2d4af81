package awefs.metanode.tables;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.directory.ClientId;
import awefs.directory.FileLedger;
import awefs.model.fs.InodeId;
import awefs.wire.Records;

/**
 * One command or query in progress: who asked, when, and what it has touched.
 *
 * @param index its place in the log
 * @param now the client's wall clock, which only ever ends up in file times
 */
public record CommandContext(
        Tables tables,
        Records.Volume volume,
        long index,
        ClientId client,
        Records.Time now,
        DelegationGuard guard,
        Inodes inodes,
        FileLedger ledger) {

    public static CommandContext begin(
            Tables tables, Records.Volume volume, long index, ClientId client, Records.Time now) {
        return begin(tables, volume, index, client, now, DelegationGuard.NONE);
    }

    public static CommandContext begin(
            Tables tables,
            Records.Volume volume,
            long index,
            ClientId client,
            Records.Time now,
            DelegationGuard guard) {
        Inodes inodes = new Inodes(tables, index, guard, FormatRules.of(volume));
        FileLedger ledger =
                new FileLedger(new StoredLedgerTables(tables, inodes, volume, geometry(volume)), geometry(volume));
        return new CommandContext(tables, volume, index, client, now, guard, inodes, ledger);
    }

    public FormatRules rules() {
        return FormatRules.of(volume);
    }

    public boolean isInSnapshot(long inode) {
        return rules().allowsSnapshots() && new InodeId(inode).isInSnapshot();
    }

    /** The most bytes that the replicas may see of a name or a value that has so many. */
    public int sealedLimit(int plainBytes, int excessBytes) {
        return plainBytes + (volume.getSettings().getPrivateNames() ? excessBytes : 0);
    }

    public StripeTable stripeTable() {
        return new StripeTable(tables, redundancy(volume).n(), false);
    }

    public StripeTable carrierTable() {
        return new StripeTable(tables, redundancy(volume).n(), true);
    }

    public Geometry geometry() {
        return geometry(volume);
    }

    public static Redundancy redundancy(Records.Volume volume) {
        return new Redundancy(volume.getT(), volume.getK());
    }

    private static Geometry geometry(Records.Volume volume) {
        return new Geometry(volume.getBlockBytes(), volume.getCellBytes());
    }
}
