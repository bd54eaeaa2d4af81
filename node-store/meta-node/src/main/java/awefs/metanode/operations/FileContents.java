package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.coding.Encoding;
import awefs.coding.Redundancy;
import awefs.directory.BlockId;
import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.directory.FileLedger;
import awefs.directory.Slice;
import awefs.directory.Snapshot;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.History;
import awefs.metanode.tables.SnapshotView;
import awefs.metanode.tables.StoredLedgerTables;
import awefs.model.fs.Errno;
import awefs.model.fs.Limits;
import awefs.protocol.codec.ChangeCodec;
import awefs.protocol.codec.RecordCodec;
import awefs.protocol.posix.InodeRules;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;

/** The bytes of files: the commands and queries of the snapshot directory. */
public record FileContents(CommandContext step) {

    private static final int BLOCKS_PER_SURVEY = 512;
    private static final int MAX_STRIPES_PER_PAGE = 1024;
    private static final int MAX_EXTENTS_PER_PAGE = 8192;

    public Commands.Changed change(Commands.Change command) {
        long file = step.inodes().file(command.getInode()).getId();
        FileChange change = ChangeCodec.decode(command.getChange());
        change.stripes().forEach(this::checkNew);
        if (change instanceof FileChange.Copy copy) {
            checkCopy(file, copy);
        }
        FileLedger.Applied applied = step.ledger().apply(step.client(), file, change);
        if (change instanceof FileChange.Copy && change.equals(applied.remainder())) {
            // The source has ended. The result must still carry the inode.
            step.inodes().change(file, inode -> {});
        } else if (!(change instanceof FileChange.Rewrite)) {
            step.inodes().change(file, inode -> InodeRules.modify(inode, command.getMtime()));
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

    private void checkCopy(long file, FileChange.Copy copy) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsSharedStripes());
        Errno.EINVAL.throwIf(copy.length() < 0 || copy.offset() < 0 || copy.sourceOffset() < 0);
        Errno.EFBIG.throwIf(Math.max(copy.offset(), copy.sourceOffset()) > Limits.FILE_BYTES - copy.length());
        Errno.EINVAL.throwIf(copy.source() == file && Math.abs(copy.offset() - copy.sourceOffset()) < copy.length());
    }

    private double crowding(Extents extents) {
        long stripeBytes = extents.stripes().stream()
                .mapToLong(id -> record(id).getLength())
                .sum();
        return step.rules().compaction().crowding(extents, stripeBytes, step.geometry());
    }

    /** Only the client that a stripe's id names can commit it, and only until it has said that it will not. */
    void checkNew(Stripe stripe) {
        Errno.EINVAL.throwIf(stripe.id().isBackupPart());
        checkNew(stripe, step.geometry().blockBytes());
    }

    void checkNew(Stripe stripe, int maxBytes) {
        Redundancy redundancy = stripe.redundancy(CommandContext.redundancy(step.volume()));
        Encoding encoding = stripe.encoding();
        Errno.EINVAL.throwIf(encoding != null
                && (!step.rules().allowsStripeEncodings()
                        || encoding.keyGeneration() < Encoding.FIRST_GENERATION
                        || encoding.keyGeneration()
                                > step.volume().getCoding().getKeyring().getGeneration()
                        || redundancy.t() < step.volume().getT()));
        Errno.EINVAL.throwIf(!stripe.id().client().equals(step.client())
                || stripe.id().sequence() < new Leases(step).own().getHolding().getFirstOpenStripe()
                || stripe.length() < 1
                || stripe.length() > maxBytes);
        if (stripe.slice() instanceof Slice.Staged staged) {
            Errno.EINVAL.throwIf(encoding == null
                    || !stripe.fragments().isEmpty()
                    || staged.ciphertext().length != stripe.storedLength()
                    || stripe.length() > step.geometry().maxStagedBytes());
        } else {
            Errno.EINVAL.throwIf(stripe.slice() != null
                    || stripe.fragments().size() != redundancy.n()
                    || stripe.acknowledgements() < redundancy.writeQuorum());
        }
    }

    private Records.Stripe record(StripeId id) {
        return requireNonNull(step.tables().stripe(id.toBytes()));
    }

    public void announce(Commands.Read read) {
        step.inodes().file(read.getInode());
        step.ledger().blocks().announce(step.client(), block(read), read.getReadIndex());
    }

    public void finish(Commands.Read read) {
        step.ledger().blocks().finish(step.client(), block(read), read.getReadIndex());
    }

    public void scan(Commands.Read read, Queries.Answer.Builder answer) {
        step.inodes().file(read.getInode());
        Snapshot snapshot = step.ledger().blocks().scan(block(read));
        answer.setRegister(RecordCodec.encode(snapshot.register())).setUnwrittenLength(snapshot.unwrittenLength());
        snapshot.stripes().values().forEach(stripe -> answer.addStripes(RecordCodec.encode(stripe)));
    }

    /** The current values of the next blocks that are not holes, with the size of the same moment. */
    public void blocks(Queries.Blocks query, Queries.Answer.Builder answer) {
        Records.Inode file = step.inodes().file(query.getInode());
        describe(file, StoredLedgerTables.blocksFrom(step.tables(), file, query.getFirst(), step.geometry()), answer);
    }

    void describe(Records.Inode file, SnapshotView.Page<Records.Register> page, Queries.Answer.Builder answer) {
        answer.addInodes(file).setBlocksEnd(page.end());
        Set<StripeId> stripes = new LinkedHashSet<>();
        int stagedBytes = 0;
        int room = step.rules().limitsExtentsPerPage() ? MAX_EXTENTS_PER_PAGE : Integer.MAX_VALUE;
        for (Map.Entry<Long, Records.Register> block : page.rows().entrySet()) {
            long index = block.getKey();
            if (stripes.size() >= MAX_STRIPES_PER_PAGE || stagedBytes >= Limits.ANSWER_PAGE_BYTES || room <= 0) {
                answer.setBlocksEnd(index);
                break;
            }
            Extents extents = RecordCodec.decode(block.getValue()).current().extents();
            answer.addBlocks(ChangeCodec.block(index, extents));
            for (StripeId id : extents.stripes()) {
                stagedBytes += addRecord(id, stripes, answer);
            }
            room -= extents.list().size();
        }
    }

    /** Adds a stripe and its pack, unless they have been added, and returns how many staged bytes that took. */
    private int addRecord(StripeId id, Set<StripeId> added, Queries.Answer.Builder answer) {
        if (!added.add(id)) {
            return 0;
        }
        Records.Stripe stripe = record(id);
        answer.addStripes(stripe);
        return stripe.getPack().isEmpty()
                ? stripe.getStaged().size()
                : addRecord(RecordCodec.stripeId(stripe.getPack()), added, answer);
    }

    /** Looks at the next blocks of all files for those whose own stripes hold more than a sliver of dead bytes. */
    public void wasteful(Commands.Read from, Queries.Answer.Builder answer) {
        var items = step.tables().registers.from(RowTable.key(from.getInode(), from.getBlock()), BLOCKS_PER_SURVEY + 1);
        for (int i = 0; i < items.size(); i++) {
            ByteBuffer key = items.get(i).key();
            Commands.Read block = Commands.Read.newBuilder()
                    .setInode(key.getLong())
                    .setBlock(key.getLong())
                    .build();
            if (i == BLOCKS_PER_SURVEY) {
                answer.setWastefulNext(block);
            } else if (isWasteful(
                            RecordCodec.decode(items.get(i).value()).current().extents())
                    && !new History(step.tables()).sharesBlock(RowTable.key(block.getInode(), block.getBlock()))) {
                answer.addWasteful(block);
            }
        }
    }

    private boolean isWasteful(Extents extents) {
        Map<StripeId, Integer> used = new HashMap<>();
        extents.list()
                .forEach(extent -> used.merge(extent.stripe(), extent.range().length(), Integer::sum));
        long deadBytes = 0;
        for (Map.Entry<StripeId, Integer> use : used.entrySet()) {
            Records.Stripe stripe = record(use.getKey());
            // A copy of what snapshots or clones share takes space, and frees none.
            int copiedBytes = step.rules().allowsSharedStripes() ? use.getValue() : 0;
            deadBytes += stripe.getReferences() == 1 ? stripe.getLength() - use.getValue() : -copiedBytes;
        }
        return deadBytes > extents.bytes() / 32;
    }

    private static BlockId block(Commands.Read read) {
        return new BlockId(read.getInode(), read.getBlock());
    }
}
