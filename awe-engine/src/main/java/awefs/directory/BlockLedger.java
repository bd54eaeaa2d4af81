package awefs.directory;

import awefs.coding.Geometry;
import awefs.directory.LedgerTables.Reading;
import java.util.Objects;
import java.util.Set;

/**
 * The snapshot directory of the file registers. Each method is one atomic step.
 *
 * <p>A write runs the directory half of Algorithm 1 without a gap: take the next timestamp, update, scan, freeze and
 * reserve. That is one of the schedules that the paper allows, and it costs a single commit.
 */
public final class BlockLedger {
    private final LedgerTables tables;
    private final StripeLedger stripes;
    private final Geometry geometry;

    BlockLedger(LedgerTables tables, StripeLedger stripes, Geometry geometry) {
        this.tables = tables;
        this.stripes = stripes;
        this.geometry = geometry;
    }

    public Snapshot scan(BlockId block) {
        Register register = register(block);
        Pointer current = register.current();
        int length = length(block);
        if (!current.isNull()) {
            // A block grows and shrinks with its file, without being written.
            ClientId writer = current.ts().client();
            register = register.with(writer, register.entry(writer).withWritePtr(current.withLength(length)));
        }
        return new Snapshot(register, stripes.records(register.stripes()), length);
    }

    public void announce(ClientId reader, BlockId block, long readIndex) {
        Register before = register(block);
        Entry entry = before.entry(reader).announce(readIndex, before.current().ts());
        store(block, before, before.with(reader, entry));
        stripes.setReading(reader, block, true);
    }

    public void finish(ClientId reader, BlockId block, long readIndex) {
        Register before = register(block);
        if (before.entry(reader).readIndex() == readIndex) {
            store(block, before, before.with(reader, before.entry(reader).finishRead()));
            stripes.setReading(reader, block, false);
        }
    }

    /** Ends the reads of a client that has left. What it wrote stays for as long as it is current or retained. */
    public void expire(ClientId client) {
        for (Reading read : tables.readers().reads()) {
            if (read.client().equals(client)) {
                finish(
                        client,
                        read.block(),
                        register(read.block()).entry(client).readIndex());
            }
        }
    }

    Extents current(BlockId block) {
        return register(block).current().extents();
    }

    /** Makes {@code extents} the block's value. The file's size must already cover them. */
    void write(ClientId writer, BlockId block, Extents extents) {
        Register before = register(block);
        Pointer writePtr = new Pointer(before.current().ts().next(writer), length(block), extents);
        Entry entry = before.entry(writer).write(writePtr).retainFor(before);
        store(block, before, before.with(writer, entry));
    }

    private void store(BlockId block, Register before, Register changed) {
        Register after = changed.collect();
        if (after.entries().isEmpty()) {
            tables.registers().remove(block);
        } else {
            tables.registers().put(block, after);
        }
        Set<StripeId> dropped = before.stripes();
        for (StripeId id : after.stripes()) {
            if (!dropped.remove(id)) {
                stripes.reference(id, 1);
            }
        }
        dropped.forEach(id -> stripes.reference(id, -1));
    }

    private int length(BlockId block) {
        return geometry.bytesBefore(tables.size(block.file()).sizeBytes(), block.index());
    }

    private Register register(BlockId block) {
        return Objects.requireNonNullElse(tables.registers().get(block), Register.EMPTY);
    }
}
