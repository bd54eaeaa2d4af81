package awefs.metanode.tables;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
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
import awefs.metanode.rows.RowTable;
import awefs.metanode.rows.TypedTable;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Records;
import java.nio.ByteBuffer;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;

/** Keeps the engine's snapshot directory on the store's tables. */
public final class StoredLedgerTables implements LedgerTables {
    public static final int BLOCKS_PER_PAGE = 32;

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
            protected byte[] encodeKey(BlockId block) {
                return RowTable.key(block.file(), block.index());
            }

            @Override
            protected BlockId decodeKey(ByteBuffer key) {
                return new BlockId(key.getLong(), key.getLong());
            }

            @Override
            protected Records.Register encode(Register register) {
                return RecordCodec.encode(register);
            }

            @Override
            protected Register decode(Records.Register record) {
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
            return source(inode, blocksFrom(tables, inode, first, geometry));
        }
        SnapshotView view = SnapshotView.containing(tables, id).orElseThrow(Errno.ESTALE::exception);
        Records.Inode inode = Inodes.asFile(view.inode(id.original()));
        return source(inode, view.blocks(inode, first, geometry, BLOCKS_PER_PAGE));
    }

    public static Source source(Records.Inode file, SnapshotView.Page<Records.Register> page) {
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

    /** Most files have one block, which a look-up finds for much less than a scan. */
    public static SnapshotView.Page<Records.Register> blocksFrom(
            Tables tables, Records.Inode file, long first, Geometry geometry) {
        byte[] from = RowTable.key(file.getId(), first);
        NavigableMap<Long, Records.Register> blocks = new TreeMap<>();
        if (first == 0 && file.getSizeBytes() <= geometry.blockBytes()) {
            Optional.ofNullable(tables.registers.get(from)).ifPresent(only -> blocks.put(0L, only));
        } else {
            tables.registers
                    .scan(from, RowTable.key(file.getId() + 1), BLOCKS_PER_PAGE + 1, false)
                    .forEach(item -> blocks.put(item.key().getLong(item.key().position() + Long.BYTES), item.value()));
        }
        return new SnapshotView.Page<>(
                blocks, blocks.size() > BLOCKS_PER_PAGE ? blocks.pollLastEntry().getKey() : Long.MAX_VALUE);
    }
}
