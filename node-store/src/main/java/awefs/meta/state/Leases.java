package awefs.meta.state;

import static java.util.Objects.requireNonNull;

import awefs.directory.ClientId;
import awefs.meta.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Records;

/**
 * Which clients are alive. A lease is a counter that its client keeps raising. No time is stored: a client that sees
 * another's counter stand still for long enough submits an expiry that names that counter.
 */
record Leases(Step step) {
    /** Returns false for a join that may be a late copy, since its client could have departed meanwhile. */
    boolean join(Commands.Join join) {
        if (join.getDepartures() != step.tables().totals().getDepartures()) {
            return false;
        }
        store(
                0,
                Records.Holding.newBuilder()
                        .addAllInodes(join.getHeldInodesList())
                        .build());
        return true;
    }

    Commands.Renewed renew(Records.Holding holding) {
        store(requireNonNull(step.tables().leases.get(step.client().toBytes())).getCounter() + 1, holding);
        Commands.Renewed.Builder renewed = Commands.Renewed.newBuilder()
                .setVolumeRevision(step.volume().getRevision())
                .setOrphans(step.tables().totals().getOrphans());
        step.tables()
                .leases
                .all()
                .forEach(item -> renewed.addLeases(item.value().toBuilder().clearHolding()));
        return renewed.build();
    }

    /** Has no effect if that client has renewed since. */
    void expire(Records.Lease seen) {
        ClientId client = RecordCodec.client(seen.getClient());
        Records.Lease lease = step.tables().leases.get(client.toBytes());
        if (lease != null && lease.getCounter() == seen.getCounter() && !client.equals(step.client())) {
            depart(client);
        }
    }

    /** Fences a client, and lets go of its locks, its reads and the inodes that it held. */
    void depart(ClientId client) {
        step.tables().leases.remove(client.toBytes());
        step.tables().lastResults.remove(client.toBytes());
        step.tables().changeTotals(totals -> totals.setDepartures(totals.getDepartures() + 1));
        new LockTable(step).releaseAll(RecordCodec.encode(client));
        step.ledger().blocks().expire(client);
    }

    private void store(long counter, Records.Holding holding) {
        Records.Lease lease = Records.Lease.newBuilder()
                .setClient(RecordCodec.encode(step.client()))
                .setCounter(counter)
                .setHolding(holding)
                .build();
        step.tables().leases.put(step.client().toBytes(), lease);
    }
}
