package awefs.daemon.state;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.directory.ClientId;
import awefs.directory.FileLedger;
import awefs.wire.Records;

/**
 * One command or query in progress: who asked, when, and what it has touched.
 *
 * @param index its place in the log
 * @param now the client's wall clock, which only ever ends up in file times
 */
record CommandContext(
        Tables tables,
        Records.Volume volume,
        long index,
        ClientId client,
        Records.Time now,
        DelegationGuard guard,
        Inodes inodes,
        FileLedger ledger) {

    static CommandContext begin(Tables tables, Records.Volume volume, long index, ClientId client, Records.Time now) {
        return begin(tables, volume, index, client, now, DelegationGuard.NONE);
    }

    static CommandContext begin(
            Tables tables,
            Records.Volume volume,
            long index,
            ClientId client,
            Records.Time now,
            DelegationGuard guard) {
        Inodes inodes = new Inodes(tables, index, guard, volume.getFormat());
        FileLedger ledger = new FileLedger(
                new StoredLedgerTables(tables, inodes, 2 * volume.getT() + volume.getK()), geometry(volume));
        return new CommandContext(tables, volume, index, client, now, guard, inodes, ledger);
    }

    /** Replicas of every version must apply a log alike, so whatever a format adds is done only once this says so. */
    boolean hasFormat(int format) {
        return volume.getFormat() >= format;
    }

    Geometry geometry() {
        return geometry(volume);
    }

    static Redundancy redundancy(Records.Volume volume) {
        return new Redundancy(volume.getT(), volume.getK());
    }

    private static Geometry geometry(Records.Volume volume) {
        return new Geometry(volume.getBlockBytes(), volume.getCellBytes());
    }
}
