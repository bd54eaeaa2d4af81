package awefs.protocol.codec;

import awefs.model.status.Lease;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.util.List;
import java.util.Optional;

/** Operations on leases, and on what lasts only as long as one. */
public final class LeaseOps {
    /** A place in the list of inodes that have lost their last name. */
    public record Orphan(long unlinkedAt, long inode) {
        public static final Orphan FIRST = new Orphan(0, 0);
    }

    private LeaseOps() {}

    public static Command<Lease.Renewal> renew(Lease.Holding holding) {
        Records.Holding.Builder report = Records.Holding.newBuilder()
                .setSeenIndex(holding.seenIndex())
                .addAllInodes(holding.inodes())
                .setFirstOpenStripe(holding.firstOpenStripe())
                .setVolumeRevision(holding.volumeRevision());
        return Command.of(Commands.Command.newBuilder().setRenew(report), result -> {
            Commands.Renewed renewed = result.getRenewed();
            return new Lease.Renewal(
                    decode(renewed.getLeasesList()),
                    renewed.getVolumeRevision(),
                    renewed.getOrphans(),
                    renewed.getStagedBytes(),
                    renewed.getBackupDue(),
                    renewed.getSavedIndex());
        });
    }

    /** Ends another client's lease, unless its counter has moved on. */
    public static Command<Void> expire(Lease seen) {
        return Command.of(Commands.Command.newBuilder()
                .setExpire(Records.Lease.newBuilder()
                        .setClient(RecordCodec.encode(seen.client()))
                        .setCounter(seen.counter())));
    }

    public static Command<Void> leave() {
        return Command.of(Commands.Command.newBuilder().setLeave(true));
    }

    /** Erases some of the orphans that no client holds, and gives where to go on if there may be more. */
    public static Command<Optional<Orphan>> reap(Orphan from) {
        return Command.of(
                Commands.Command.newBuilder()
                        .setReapFrom(Records.Orphan.newBuilder()
                                .setUnlinkedAt(from.unlinkedAt())
                                .setInode(from.inode())),
                result -> result.hasReapNext()
                        ? Optional.of(new Orphan(
                                result.getReapNext().getUnlinkedAt(),
                                result.getReapNext().getInode()))
                        : Optional.empty());
    }

    /** Takes a duty that one client has at a time. {@code EAGAIN} if another has it. */
    public static Command<Void> claim(String duty) {
        return Command.of(Commands.Command.newBuilder().setClaim(duty));
    }

    public static Command<Void> resign(String duty) {
        return Command.of(Commands.Command.newBuilder().setResign(duty));
    }

    private static List<Lease> decode(List<Records.Lease> leases) {
        return leases.stream()
                .map(lease -> new Lease(RecordCodec.client(lease.getClient()), lease.getCounter()))
                .toList();
    }

    /**
     * Asks for the leases of the clients that may still commit a stripe that they made by an earlier revision of the
     * volume.
     */
    public static Query<List<Lease>> leasesBehind(long revision) {
        return Query.of(Queries.Query.newBuilder().setLeasesBehind(revision), answer -> decode(answer.getLeasesList()));
    }
}
