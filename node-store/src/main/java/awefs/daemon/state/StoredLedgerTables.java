package awefs.daemon.state;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.common.codec.RecordCodec;
import awefs.common.model.Errno;
import awefs.common.model.InodeId;
import awefs.common.model.Limits;
import awefs.directory.BlockId;
import awefs.directory.Extents;
import awefs.directory.LedgerTables;
import awefs.directory.LedgerTables.FileSize;
import awefs.directory.LedgerTables.Readers;
import awefs.directory.LedgerTables.Reading;
import awefs.directory.LedgerTables.Retired;
import awefs.directory.Register;
import awefs.directory.Stripe;
import awefs.directory.Table;
import awefs.wire.Records;
import java.nio.ByteBuffer;
import java.util.Objects;
import java.util.SortedMap;
import java.util.TreeMap;

/** Keeps the engine's snapshot directory on the store's tables. */
final class StoredLedgerTables implements LedgerTables {
    private final Tables tables;
    private final Inodes inodes;
    private final Records.Volume volume;
    private final int n;
    private final Geometry geometry;

    StoredLedgerTables(Tables tables, Inodes inodes, Records.Volume volume, Geometry geometry) {
        this.volume = volume;
        this.n = 2 * volume.getT() + volume.getK();
        this.geometry = geometry;
        this.tables = tables;
        this.inodes = inodes;
    }

    @Override
    public Table<BlockId, Register> registers() {
        return new TypedTable<>(tables.registers) {
            @Override
            public void put(BlockId block, Register register) {
                new History(tables).preserveBlock(encodeKey(block), register, stripes());
                super.put(block, register);
            }

            @Override
            public void remove(BlockId block) {
                new History(tables).preserveBlock(encodeKey(block), Register.EMPTY, stripes());
                super.remove(block);
            }

            @Override
            byte[] encodeKey(BlockId block) {
                return RowTable.key(block.file(), block.index());
            }

            @Override
            BlockId decodeKey(ByteBuffer key) {
                return new BlockId(key.getLong(), key.getLong());
            }

            @Override
            Records.Register encode(Register register) {
                return RecordCodec.encode(register);
            }

            @Override
            Register decode(Records.Register record) {
                return RecordCodec.decode(record);
            }
        };
    }

    @Override
    public StripeTable stripes() {
        return new StripeTable(tables, n, false);
    }

    @Override
    public StripeTable carriers() {
        return new StripeTable(tables, n, true);
    }

    @Override
    public boolean pin(Stripe stripe) {
        Redundancy redundancy = CommandContext.redundancy(volume);
        return FormatRules.of(volume).backsUpContinuously()
                ? new BackupPins(tables).pin(stripe, redundancy)
                : new Format2Pins(tables).pin(stripe, redundancy);
    }

    @Override
    public Source source(long file, long first) {
        InodeId id = new InodeId(file);
        if (!id.isInSnapshot()) {
            Records.Inode inode = inodes.file(file);
            return source(inode, FileContents.blocksFrom(tables, inode, first, geometry));
        }
        SnapshotView view = SnapshotView.containing(tables, id).orElseThrow(Errno.ESTALE::exception);
        Records.Inode inode = Inodes.asFile(view.inode(id.original()));
        return source(inode, view.blocks(inode, first, geometry, FileContents.BLOCKS_PER_PAGE));
    }

    static Source source(Records.Inode file, SnapshotView.Page<Records.Register> page) {
        SortedMap<Long, Extents> blocks = new TreeMap<>();
        page.rows()
                .forEach((index, register) ->
                        blocks.put(index, RecordCodec.decode(register).current().extents()));
        return new Source(file.getSizeBytes(), blocks, page.end());
    }

    /** A read may end after its file has been erased. */
    @Override
    public FileSize size(long file) {
        Records.Inode inode = Objects.requireNonNullElse(inodes.stored(file), Records.Inode.getDefaultInstance());
        return new FileSize(inode.getSizeBytes(), inode.getAllocatedBytes(), inode.getAllocatedPages());
    }

    @Override
    public void setSize(long file, FileSize size) {
        Errno.EFBIG.throwIf(size.sizeBytes() < 0 || size.sizeBytes() > Limits.FILE_BYTES);
        inodes.change(file, inode -> {
            inode.setSizeBytes(size.sizeBytes()).setAllocatedBytes(size.allocatedBytes());
            if (inode.hasAllocatedPages()) {
                inode.setAllocatedPages(size.allocatedPages());
            }
        });
    }

    @Override
    public Readers readers() {
        Records.Readers record = tables.readers.getOr(RowTable.ONLY, Records.Readers.getDefaultInstance());
        return new Readers(
                record.getReadsList().stream()
                        .map(read -> new Reading(
                                RecordCodec.client(read.getClient()),
                                new BlockId(read.getInode(), read.getBlock()),
                                read.getAfterMove()))
                        .toList(),
                record.getRetiredList().stream()
                        .map(old -> new Retired(RecordCodec.decode(old.getLocation()), old.getMove()))
                        .toList(),
                record.getMoves());
    }

    @Override
    public void setReaders(Readers readers) {
        Records.Readers.Builder record = Records.Readers.newBuilder().setMoves(readers.moves());
        for (Reading read : readers.reads()) {
            record.addReads(Records.Readers.Reading.newBuilder()
                    .setClient(RecordCodec.encode(read.client()))
                    .setInode(read.block().file())
                    .setBlock(read.block().index())
                    .setAfterMove(read.afterMove()));
        }
        for (Retired old : readers.retired()) {
            record.addRetired(Records.Readers.Retired.newBuilder()
                    .setLocation(RecordCodec.encode(old.location()))
                    .setMove(old.move()));
        }
        tables.readers.put(RowTable.ONLY, record.build());
    }
}
