package awefs.protocol.codec;

import awefs.model.backup.RestoreRecord;
import awefs.model.backup.StoredRow;
import awefs.model.status.Cursor;
import awefs.model.status.StoreChecks;
import awefs.model.status.WriteRefusal;
import awefs.model.volume.Member;
import awefs.model.volume.RegisterMembers;
import awefs.model.volume.Volume;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import com.google.protobuf.MessageLite;
import com.google.protobuf.Parser;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;

/** One thing that upkeep remembers in the metadata, so that any client can take over. The names are a stored format. */
public final class UpkeepRecord<T> {
    static final String CURSOR_PREFIX = "cursor ";

    private final String name;
    private final Function<T, MessageLite> encoder;
    private final Function<ByteString, T> decoder;

    private <M extends MessageLite> UpkeepRecord(
            String name, Parser<M> parser, Function<T, MessageLite> encoder, Function<M, T> decoder) {
        this.name = name;
        this.encoder = encoder;
        this.decoder = bytes -> decoder.apply(RecordCodec.parse(bytes, parser));
    }

    /** How far an unfinished run of a job has come. */
    public static UpkeepRecord<Cursor> cursor(String job) {
        return cursorNamed(CURSOR_PREFIX + job);
    }

    /** What a job has set out to do and not done. Unlike a cursor, this still holds after a restore. */
    public static UpkeepRecord<Cursor> unfinished(String job) {
        return cursorNamed("unfinished " + job);
    }

    private static UpkeepRecord<Cursor> cursorNamed(String name) {
        return new UpkeepRecord<>(
                name,
                Records.Cursor.parser(),
                cursor -> Records.Cursor.newBuilder()
                        .setPosition(cursor.position())
                        .setDoneBytes(cursor.doneBytes())
                        .setCircumstances(cursor.circumstances())
                        .addAllUnchecked(cursor.unchecked())
                        .build(),
                stored -> new Cursor(
                        stored.getPosition(),
                        stored.getDoneBytes(),
                        stored.getCircumstances(),
                        stored.getUncheckedList()));
    }

    /** When a job last ran, or {@link Instant#EPOCH}. */
    public static UpkeepRecord<Instant> lastRun(String job) {
        return new UpkeepRecord<Instant>("ran " + job, Records.Time.parser(), RecordCodec::encode, RecordCodec::decode);
    }

    /** The {@linkplain Volume#layout layout} for which the fragments were last balanced. */
    public static UpkeepRecord<List<Member>> balanced() {
        return new UpkeepRecord<>(
                "balanced",
                Records.DirectoryMembers.parser(),
                layout -> VolumeCodec.encode(new RegisterMembers(0, layout, List.of())),
                stored -> VolumeCodec.decode(stored).members());
    }

    public static UpkeepRecord<WriteRefusal> refusal(String bucket) {
        return new UpkeepRecord<>(
                "refusal " + bucket,
                Records.WriteRefusal.parser(),
                refusal -> Records.WriteRefusal.newBuilder()
                        .setCause(refusal.cause())
                        .setFull(refusal.full())
                        .setFragmentBytes(refusal.fragmentBytes())
                        .build(),
                stored -> new WriteRefusal(stored.getCause(), stored.getFull(), stored.getFragmentBytes()));
    }

    public static UpkeepRecord<StoreChecks> stores() {
        return new UpkeepRecord<>(
                "stores",
                Records.StoreChecks.parser(),
                record -> Records.StoreChecks.newBuilder()
                        .putAllCheckedStarts(record.checkedStarts())
                        .addAllReplaced(record.replaced())
                        .build(),
                stored -> new StoreChecks(stored.getCheckedStartsMap(), List.copyOf(stored.getReplacedList())));
    }

    /** When the backup was taken that {@code restore --previous} last loaded, or {@link Instant#EPOCH}. */
    public static UpkeepRecord<Instant> restoredAsPrevious() {
        return new UpkeepRecord<Instant>(
                "restored as previous", Records.Time.parser(), RecordCodec::encode, RecordCodec::decode);
    }

    public static UpkeepRecord<RestoreRecord> restore() {
        return new UpkeepRecord<>(
                "recovery",
                Records.Recovery.parser(),
                record -> {
                    Records.Recovery.Builder stored = Records.Recovery.newBuilder()
                            .setSearching(record.searching())
                            .putAllSearched(record.searched())
                            .setUnreported(record.unreported());
                    record.taken().ifPresent(taken -> stored.setTaken(RecordCodec.encode(taken)));
                    return stored.build();
                },
                stored -> new RestoreRecord(
                        stored.hasTaken() ? Optional.of(RecordCodec.decode(stored.getTaken())) : Optional.empty(),
                        stored.getSearching(),
                        stored.getSearchedMap(),
                        stored.getUnreported()));
    }

    /** A note that was never written reads as one with every field empty. */
    public Query<T> read() {
        return Query.of(Queries.Query.newBuilder().setRecord(name), answer -> decoder.apply(answer.getValue()));
    }

    public Command<Void> write(T value) {
        return Command.of(Commands.Command.newBuilder()
                .setSetRecord(Commands.UpkeepRecord.newBuilder()
                        .setName(name)
                        .setValue(encoder.apply(value).toByteString())));
    }

    /** Gives the value as a row, which a restore can load. */
    public StoredRow row(T value) {
        return new StoredRow(
                ByteString.copyFromUtf8(RowCodec.RECORDS + name),
                BytesValue.of(encoder.apply(value).toByteString()).toByteString());
    }
}
