package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.directory.ClientId;
import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.BackupPins;
import awefs.metanode.tables.CommandContext;
import awefs.model.fs.Errno;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.List;

/**
 * Which clients are alive. A lease is a counter that its client keeps raising. No time is stored: a client that sees
 * another's counter stand still for long enough submits an expiry that names that counter.
 */
public record Leases(CommandContext step) {
    /** Returns false for a join that may be a late copy, since its client could have departed meanwhile. */
    public boolean join(Commands.Join join) {
        if (join.getDepartures() != step.tables().totals().getDepartures()) {
            return false;
        }
        store(Records.Lease.newBuilder()
                .setClient(RecordCodec.encode(step.client()))
                .setHolding(Records.Holding.newBuilder().addAllInodes(join.getHeldInodesList())));
        return true;
    }

    public Commands.Renewed renew(Records.Holding holding) {
        Records.Lease lease = own();
        long firstOpenStripe =
                Math.max(holding.getFirstOpenStripe(), lease.getHolding().getFirstOpenStripe());
        store(lease.toBuilder()
                .setCounter(lease.getCounter() + 1)
                .setHolding(holding.toBuilder().setFirstOpenStripe(firstOpenStripe)));
        Commands.Renewed.Builder renewed = Commands.Renewed.newBuilder()
                .setVolumeRevision(step.volume().getRevision())
                .setOrphans(step.tables().totals().getOrphans())
                .setStagedBytes(step.tables().totals().getStagedBytes())
                .setBackupDue(new BackupLog(step).isDue())
                .setSavedIndex(step.tables().backups().getSavedIndex());
        step.tables()
                .leases
                .all()
                .forEach(item -> renewed.addLeases(item.value().toBuilder().clearHolding()));
        return renewed.build();
    }

    void raiseCounter() {
        store(own().toBuilder().setCounter(own().getCounter() + 1));
    }

    /** Has no effect if that client has renewed since. */
    public void expire(Records.Lease seen) {
        ClientId client = RecordCodec.client(seen.getClient());
        Records.Lease lease = step.tables().leases.get(client.toBytes());
        if (lease != null && lease.getCounter() == seen.getCounter() && !client.equals(step.client())) {
            depart(client);
        }
    }

    /** Fences a client, and lets go of its locks, its delegation, its reads and the inodes that it held. */
    public void depart(ClientId client) {
        step.tables().leases.remove(client.toBytes());
        step.tables().lastResults.remove(client.toBytes());
        step.tables().changeTotals(totals -> totals.setDepartures(totals.getDepartures() + 1));
        new LockTable(step).releaseAll(RecordCodec.encode(client));
        new DelegationTable(step).revoke(client);
        new BackupPins(step.tables()).onDeparture(client);
        step.ledger().blocks().expire(client);
    }

    void departAll() {
        step.tables()
                .leases
                .all()
                .forEach(lease -> depart(RecordCodec.client(lease.value().getClient())));
    }

    /** Gives a duty to this client, unless a client that still has a lease has it. */
    public void claim(String duty) {
        ByteString self = RecordCodec.encode(step.client());
        ByteString holder = step.tables().totals().getClaimsOrDefault(duty, self);
        Errno.EAGAIN.throwIf(!holder.equals(self) && step.tables().leases.get(holder.toByteArray()) != null);
        step.tables().changeTotals(totals -> totals.putClaims(duty, self));
    }

    public void resign(String duty) {
        if (RecordCodec.encode(step.client())
                .equals(step.tables().totals().getClaimsMap().get(duty))) {
            step.tables().changeTotals(totals -> totals.removeClaims(duty));
        }
    }

    /**
     * The leases, without their holdings, of the clients that may still commit a stripe that they made by an earlier
     * revision of the volume.
     */
    public List<Records.Lease> behind(long revision) {
        return step.tables().leases.all().stream()
                .map(RowTable.Item::value)
                .filter(lease -> lease.getHolding().getVolumeRevision() < revision)
                .map(lease -> lease.toBuilder().clearHolding().build())
                .toList();
    }

    Records.Lease own() {
        return requireNonNull(step.tables().leases.get(step.client().toBytes()));
    }

    void store(Records.Lease.Builder lease) {
        step.tables().leases.put(step.client().toBytes(), lease.build());
    }
}
