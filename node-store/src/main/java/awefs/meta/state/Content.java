package awefs.meta.state;

import static java.util.Objects.requireNonNull;

import awefs.coding.Redundancy;
import awefs.directory.BlockId;
import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.directory.FileLedger;
import awefs.directory.Snapshot;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.meta.ChangeCodec;
import awefs.meta.Errno;
import awefs.meta.RecordCodec;
import awefs.register.BlockCopy;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.Set;

/** The bytes of files: the commands and queries of the snapshot directory. */
record Content(Step step) {
    private static final int BLOCKS_PER_PAGE = 32;
    private static final int MAX_STRIPES_PER_PAGE = 1024;

    Commands.Changed change(Commands.Change command) {
        long file = step.inodes().file(command.getInode()).getId();
        FileChange change = ChangeCodec.decode(command.getChange());
        check(change);
        FileLedger.Applied applied = step.ledger().apply(step.client(), file, change);
        if (!(change instanceof FileChange.Rewrite)) {
            step.inodes()
                    .change(
                            file,
                            inode -> inode.setContentVersion(inode.getContentVersion() + 1)
                                    .setMtime(command.getMtime())
                                    .setCtime(command.getMtime()));
        }
        Commands.Changed.Builder result = Commands.Changed.newBuilder();
        if (applied.remainder() != null) {
            result.setRemainder(ChangeCodec.encode(applied.remainder()));
        }
        applied.written().forEach((index, extents) -> {
            double crowding = crowding(extents);
            if (crowding > 1) {
                result.putCrowdedBlocks(index, (float) crowding);
            }
        });
        return result.build();
    }

    private double crowding(Extents extents) {
        long stripeBytes = step.ledger().stripes().records(extents.stripes()).values().stream()
                .mapToLong(Stripe::length)
                .sum();
        return BlockCopy.crowding(extents, stripeBytes, step.geometry());
    }

    /** A stripe can be committed only by the client that its id names, and so only while that client has a lease. */
    private void check(FileChange change) {
        Redundancy redundancy =
                new Redundancy(step.volume().getT(), step.volume().getK());
        for (Stripe stripe : change.stripes()) {
            Errno.EINVAL.throwIf(!stripe.id().client().equals(step.client())
                    || stripe.length() < 1
                    || stripe.length() > step.geometry().blockBytes()
                    || stripe.fragments().size() != redundancy.n()
                    || stripe.acknowledgements() < redundancy.writeQuorum());
        }
    }

    void announce(Commands.Read read) {
        step.inodes().file(read.getInode());
        step.ledger().blocks().announce(step.client(), block(read), read.getReadIndex());
    }

    void finish(Commands.Read read) {
        step.ledger().blocks().finish(step.client(), block(read), read.getReadIndex());
    }

    void acknowledge(Records.Location location) {
        step.ledger().stripes().setAcknowledged(RecordCodec.decode(location), true);
    }

    /** A fragment that is still in use was never freed, so a node that acknowledged it and lacks it is at fault. */
    void badReply(Records.Location location) {
        if (step.ledger().stripes().setAcknowledged(RecordCodec.decode(location), false)) {
            step.tables()
                    .changeTotals(totals -> Tables.changeNode(
                            totals,
                            location.getNode(),
                            node -> node.setBadReplies(node.getBadReplies() + 1).setSuspect(true)));
        }
    }

    void scan(Commands.Read read, Queries.Answer.Builder answer) {
        step.inodes().file(read.getInode());
        Snapshot snapshot = step.ledger().blocks().scan(block(read));
        answer.setRegister(RecordCodec.encode(snapshot.register())).setUnwrittenLength(snapshot.unwrittenLength());
        snapshot.stripes().values().forEach(stripe -> answer.addStripes(RecordCodec.encode(stripe)));
    }

    /** The current values of the next blocks that are not holes, with the size of the same moment. */
    void blocks(Queries.Blocks query, Queries.Answer.Builder answer) {
        long file = query.getInode();
        answer.addInodes(step.inodes().file(file)).setBlocksEnd(Long.MAX_VALUE);
        Set<StripeId> stripes = new LinkedHashSet<>();
        byte[] from = Shelf.key(file, query.getFirst());
        for (var item : step.tables().registers.scan(from, Shelf.key(file + 1), BLOCKS_PER_PAGE + 1, false)) {
            long index = item.key().getLong(item.key().position() + Long.BYTES);
            if (answer.getBlocksCount() == BLOCKS_PER_PAGE || stripes.size() >= MAX_STRIPES_PER_PAGE) {
                answer.setBlocksEnd(index);
                break;
            }
            Extents extents = RecordCodec.decode(item.value()).current().extents();
            answer.addBlocks(ChangeCodec.block(index, extents));
            stripes.addAll(extents.stripes());
        }
        stripes.forEach(
                id -> answer.addStripes(requireNonNull(step.tables().stripes.get(id.toBytes()))));
    }

    void stripes(Queries.Stripes query, Queries.Answer.Builder answer) {
        byte[] from =
                Arrays.copyOf(query.getAfter().toByteArray(), query.getAfter().size() + 1);
        int limit = Math.min(query.getLimit(), MAX_STRIPES_PER_PAGE);
        if (query.getDegraded()) {
            for (var item : step.tables().degraded.from(from, limit)) {
                answer.addStripes(requireNonNull(step.tables()
                                .stripes
                                .get(item.value().getValue().toByteArray())))
                        .setValue(ByteString.copyFrom(item.key()));
            }
        } else {
            step.tables()
                    .stripes
                    .from(from, limit)
                    .forEach(item -> answer.addStripes(item.value())
                            .setValue(item.value().getId()));
        }
    }

    private static BlockId block(Commands.Read read) {
        return new BlockId(read.getInode(), read.getBlock());
    }
}
