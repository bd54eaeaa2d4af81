package awefs.metanode.tables;

import static java.util.Objects.requireNonNull;

import awefs.directory.Entry;
import awefs.directory.Pointer;
import awefs.directory.Register;
import awefs.directory.StripeId;
import awefs.directory.StripeLedger;
import awefs.metanode.rows.RowTable;
import awefs.protocol.codec.RecordCodec;
import awefs.protocol.codec.RowCodec;
import awefs.protocol.codec.VersionKey;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import com.google.protobuf.MessageLite;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Keeps for snapshots what rows held before they changed. A snapshot sees a row's oldest version that is of its own
 * generation or a later one, and the row itself if there is none. A version of a block holds references on its stripes.
 */
public record History(Tables tables) {
    /** Call it before a row changes. */
    void preserve(RowTable<?> table, byte[] row) {
        unpreserved(table, row, tables.totals().getNewestSnapshot()).ifPresent(key -> put(key, table.get(row)));
    }

    /** Call it before a block's references are dropped. Announcing a read changes the register, but not the block. */
    void preserveBlock(byte[] row, Register after, StripeTable stripes) {
        unpreservedBlock(row).ifPresent(key -> {
            Pointer before = RecordCodec.decode(tables.registers.getOr(row, Records.Register.getDefaultInstance()))
                    .current();
            if (!before.extents().equals(after.current().extents())) {
                Register version = Register.EMPTY.with(before.ts().client(), Entry.EMPTY.write(before));
                put(key, before.extents().isEmpty() ? null : RecordCodec.encode(version));
                before.extents().stripes().forEach(id -> stripes.addHolder(id, key.generation()));
            }
        });
    }

    /** Whether a snapshot sees the block as it is now. */
    public boolean sharesBlock(byte[] row) {
        return unpreservedBlock(row).isPresent();
    }

    /** A file that was deleted before a snapshot is no part of it, even if it is erased only afterwards. */
    private Optional<VersionKey> unpreservedBlock(byte[] row) {
        Records.Snapshot newest = tables.totals().getNewestSnapshot();
        if (!covers(newest, row)) {
            return Optional.empty();
        }
        Records.Inode file = tables.inodes.getOr(Arrays.copyOf(row, Long.BYTES), Records.Inode.getDefaultInstance());
        boolean wasGone = file.getLinks() == 0 && file.getUnlinkedIn() < newest.getGeneration();
        return unpreserved(tables.registers, row, wasGone ? snapshotBefore(file.getUnlinkedIn() + 1) : newest);
    }

    /** The version that the row lacks, if the snapshot still sees the row itself. */
    private Optional<VersionKey> unpreserved(RowTable<?> table, byte[] row, Records.Snapshot newest) {
        if (!covers(newest, row)) {
            return Optional.empty();
        }
        VersionKey key = VersionKey.of(table.prefix(), row, newest.getGeneration());
        // Only a deleted snapshot can have left a later version.
        boolean preserved = tables.totals().getDeletedSnapshots() == 0
                ? tables.versions.get(key.toBytes()) != null
                : oldest(key, Long.MAX_VALUE).isPresent();
        return preserved ? Optional.empty() : Optional.of(key);
    }

    private static boolean covers(Records.Snapshot snapshot, byte[] row) {
        return ByteBuffer.wrap(row).getLong() <= snapshot.getLastInode() && snapshot.getGeneration() > 0;
    }

    /** The oldest version from this one up to, but not including, a generation. */
    Optional<Records.Version> oldest(VersionKey from, long endGeneration) {
        return tables.versions.scan(from.toBytes(), from.at(endGeneration).toBytes(), 1, false).stream()
                .map(RowTable.Item::value)
                .findFirst();
    }

    /** The newest snapshot before a generation, or one of generation 0 that covers nothing. */
    public Records.Snapshot snapshotBefore(long generation) {
        return tables.snapshots.scan(RowTable.key(0), RowTable.key(generation), 1, true).stream()
                .map(RowTable.Item::value)
                .findFirst()
                .orElse(Records.Snapshot.getDefaultInstance());
    }

    /**
     * Takes a version from a deleted snapshot. It passes to the snapshot before, if that sees it too.
     *
     * @param ledger frees the stripes that lose their last use
     */
    public void purge(VersionKey key, Records.Snapshot before, StripeTable stripes, StripeLedger ledger) {
        Records.Version version = requireNonNull(tables.versions.get(key.toBytes()));
        VersionKey earlier = key.at(before.getGeneration());
        boolean needed = covers(before, key.row().toByteArray())
                && oldest(earlier, key.generation()).isEmpty();
        tables.versions.remove(key.toBytes());
        tables.versionsByGeneration.remove(indexKey(key));
        if (needed) {
            store(earlier, version);
        }
        if (key.table() == RowCodec.REGISTERS && version.hasRow()) {
            for (StripeId id : RecordCodec.decode(
                            tables.registers.parse(version.getRow().toByteArray()))
                    .stripes()) {
                stripes.replaceHolder(id, key.generation(), before.getGeneration(), needed);
                if (!needed) {
                    ledger.reference(id, -1);
                }
            }
        }
    }

    private void put(VersionKey key, @Nullable MessageLite row) {
        store(
                key,
                row == null
                        ? Records.Version.getDefaultInstance()
                        : Records.Version.newBuilder()
                                .setRow(row.toByteString())
                                .build());
    }

    private void store(VersionKey key, Records.Version version) {
        tables.versions.put(key.toBytes(), version);
        tables.versionsByGeneration.put(indexKey(key), BytesValue.getDefaultInstance());
    }

    private static byte[] indexKey(VersionKey key) {
        return RowTable.key(key.generation(), ByteString.copyFrom(key.toBytes()));
    }
}
