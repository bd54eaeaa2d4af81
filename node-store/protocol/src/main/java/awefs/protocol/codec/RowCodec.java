package awefs.protocol.codec;

import awefs.coding.Digest;
import awefs.config.text.FormatVersion;
import awefs.directory.BlockId;
import awefs.directory.LedgerTables;
import awefs.directory.Register;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.model.backup.ExportPosition;
import awefs.model.backup.RegisterManifest;
import awefs.model.backup.StoredRow;
import awefs.model.fs.Attributes;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.status.Totals;
import awefs.model.volume.Volume;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.UnsafeByteOperations;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;

/** Reads and writes the rows of exports and backups. The first byte of a key says what the row holds. */
public final class RowCodec {
    public static final char SNAPSHOTS = '1';
    public static final char VERSIONS = '4';
    public static final char CLONES = '7';
    public static final char REGISTERS = 'B';
    public static final char NAMES = 'D';
    public static final char LISTING = 'E';
    public static final char SLICES = 'F';
    public static final char INODES = 'I';
    public static final char PINS = 'M';
    public static final char RECORDS = 'N';
    public static final char ORPHANS = 'O';
    public static final char STRIPES = 'S';
    public static final char TOTALS = 'T';
    public static final char VOLUME = 'V';
    public static final char JOURNAL = 'Y';
    public static final char BACKUPS = 'Z';

    /** Hears what the rows about files hold. */
    public interface Visitor {
        void block(BlockId block, Register register);

        void name(long directory, Name name, long inode);

        /** The same entry again, in the order of a listing. */
        void listed(long directory);

        void inode(long id, Attributes attributes);

        void orphan(long inode);

        void stripe(Stripe stripe, int references);

        /** One that serves a clone has an empty name. */
        void snapshot(long generation, Name name);

        void pastBlock(BlockId block, long generation, Register register);

        void pastName(long directory, Name name, long inode, long generation);

        /** An orphan directory that may have entries. */
        void cloneHolder(long inode);

        /** The row that says when a pinned stripe died. */
        void pin(StripeId stripe);

        /** Hears the salt of a directory that is or was a clone. Any other's salt is its number. */
        void nameSalt(long directory, long salt);
    }

    private RowCodec() {}

    /** Fails with an {@link IllegalArgumentException} if the row is malformed. */
    public static void visit(StoredRow row, Visitor visitor) {
        ByteBuffer key = row.key().asReadOnlyByteBuffer().slice();
        try {
            switch (key.get()) {
                case REGISTERS ->
                    visitor.block(
                            new BlockId(key.getLong(), key.getLong()),
                            RecordCodec.decode(Records.Register.parseFrom(row.value())));
                case NAMES -> {
                    Records.DirectoryEntry entry = Records.DirectoryEntry.parseFrom(row.value());
                    visitor.name(key.getLong(), new Name(entry.getName()), entry.getInode());
                }
                case LISTING -> visitor.listed(key.getLong());
                case INODES -> {
                    Records.Inode inode = Records.Inode.parseFrom(row.value());
                    visitor.inode(key.getLong(), NameOps.decode(inode));
                    visitSalt(inode, visitor);
                }
                case ORPHANS ->
                    visitor.orphan(Records.Orphan.parseFrom(row.value()).getInode());
                case SLICES, STRIPES -> {
                    Records.Stripe stripe = Records.Stripe.parseFrom(row.value());
                    visitor.stripe(RecordCodec.decode(stripe), stripe.getReferences());
                }
                case SNAPSHOTS ->
                    visitor.snapshot(
                            key.getLong(),
                            new Name(Records.Snapshot.parseFrom(row.value()).getName()));
                case VERSIONS -> visit(VersionKey.readFrom(key), Records.Version.parseFrom(row.value()), visitor);
                case CLONES -> visitor.cloneHolder(key.getLong());
                case PINS ->
                    visitor.pin(RecordCodec.stripeId(
                            BytesValue.parseFrom(row.value()).getValue()));
                default -> {}
            }
        } catch (InvalidProtocolBufferException e) {
            throw new IllegalArgumentException(e);
        }
    }

    private static void visit(VersionKey key, Records.Version version, Visitor visitor)
            throws InvalidProtocolBufferException {
        if (version.hasRow() && key.table() == REGISTERS) {
            visitor.pastBlock(
                    new BlockId(key.inode(), key.position()),
                    key.generation(),
                    RecordCodec.decode(Records.Register.parseFrom(version.getRow())));
        } else if (version.hasRow() && key.table() == NAMES) {
            Records.DirectoryEntry entry = Records.DirectoryEntry.parseFrom(version.getRow());
            visitor.pastName(key.inode(), new Name(entry.getName()), entry.getInode(), key.generation());
        } else if (version.hasRow() && key.table() == INODES) {
            visitSalt(Records.Inode.parseFrom(version.getRow()), visitor);
        }
    }

    private static void visitSalt(Records.Inode inode, Visitor visitor) {
        if (inode.getNameSalt() != 0 && Mode.isDirectory(inode.getMode())) {
            visitor.nameSalt(inode.getId(), inode.getNameSalt());
        }
    }

    /** The volume's record, if this is its row. */
    public static Optional<Volume> volumeIn(StoredRow row) {
        if (row.key().byteAt(0) != VOLUME) {
            return Optional.empty();
        }
        Records.Volume volume = RecordCodec.parse(row.value(), Records.Volume.parser());
        FormatVersion.require("the backup", volume.getFormat());
        return Optional.of(VolumeCodec.decode(volume));
    }

    /** The totals, if this is their row. */
    public static Optional<Totals> totalsIn(StoredRow row) {
        return row.key().byteAt(0) == TOTALS
                ? Optional.of(VolumeCodec.decode(RecordCodec.parse(row.value(), Records.Totals.parser())))
                : Optional.empty();
    }

    /** The record of a stripe that has fragments, if this is the row of one. */
    public static Optional<LedgerTables.StoredStripe> carrierIn(StoredRow row) {
        if (row.key().byteAt(0) != STRIPES) {
            return Optional.empty();
        }
        Records.Stripe stripe = RecordCodec.parse(row.value(), Records.Stripe.parser());
        return Optional.of(new LedgerTables.StoredStripe(
                RecordCodec.decode(stripe), stripe.getReferences(), stripe.getPackedBytes()));
    }

    /** The lineage, if this is the row that has it. */
    public static OptionalLong lineageIn(StoredRow row) {
        return row.key().byteAt(0) == BACKUPS
                ? OptionalLong.of(
                        RecordCodec.parse(row.value(), Records.Backups.parser()).getLineage())
                : OptionalLong.empty();
    }

    public static boolean holdsPin(StoredRow row) {
        return row.key().byteAt(0) == PINS;
    }

    /** A key after which the journal has only what came after a log index. */
    public static ByteString journalAfter(long index) {
        return ByteString.copyFrom(ByteBuffer.allocate(2 + Long.BYTES)
                .put((byte) JOURNAL)
                .putLong(index)
                .put((byte) -1)
                .array());
    }

    public static boolean holdsCursor(StoredRow row) {
        return row.key().startsWith(ByteString.copyFromUtf8(RECORDS + UpkeepRecord.CURSOR_PREFIX));
    }

    /** The same row, but if it is the one that counts placements, with so many of them skipped. */
    public static StoredRow skippingPlacements(StoredRow row, long count) {
        if (row.key().byteAt(0) != TOTALS) {
            return row;
        }
        Records.Totals totals = RecordCodec.parse(row.value(), Records.Totals.parser());
        return new StoredRow(
                row.key(),
                totals.toBuilder()
                        .setLastPlacement(totals.getLastPlacement() + count)
                        .build()
                        .toByteString());
    }

    /** Such arrays, one after the other, read as one with all their rows. */
    public static byte[] toBytes(List<StoredRow> rows) {
        return encode(rows).toByteArray();
    }

    public static List<StoredRow> rows(byte[] bytes) {
        return decode(RecordCodec.parse(UnsafeByteOperations.unsafeWrap(bytes), Records.Rows.parser()));
    }

    public static Records.Rows encode(List<StoredRow> rows) {
        Records.Rows.Builder message = Records.Rows.newBuilder();
        rows.forEach(row -> message.addRows(Records.Rows.Row.newBuilder()
                .setKey(row.key())
                .setValue(row.value())
                .setDeleted(row.deleted())));
        return message.build();
    }

    static List<StoredRow> decode(Records.Rows rows) {
        return rows.getRowsList().stream()
                .map(row -> new StoredRow(row.getKey(), row.getValue(), row.getDeleted()))
                .toList();
    }

    public static Queries.Export encode(ExportPosition position) {
        return Queries.Export.newBuilder()
                .setExport(position.export())
                .setAfter(position.after())
                .setWhole(position.whole())
                .setNewReader(position.newReader())
                .setChanges(position.changes())
                .build();
    }

    public static RegisterManifest manifest(byte[] bytes) {
        Records.Backup backup = RecordCodec.parse(ByteString.copyFrom(bytes), Records.Backup.parser());
        FormatVersion.require("the backup", backup.getFormat());
        return decode(backup);
    }

    private static RegisterManifest decode(Records.Backup backup) {
        return new RegisterManifest(
                RecordCodec.decode(backup.getTaken()),
                backup.getSide(),
                backup.getPartDigestsList().stream()
                        .map(part -> Digest.fromBytes(part.toByteArray()))
                        .toList(),
                backup.hasPrevious() ? Optional.of(decode(backup.getPrevious())) : Optional.empty());
    }
}
