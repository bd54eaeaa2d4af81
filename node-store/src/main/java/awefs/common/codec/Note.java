package awefs.common.codec;

import awefs.common.model.Cursor;
import awefs.common.model.DirectoryMembers;
import awefs.common.model.Member;
import awefs.common.model.RestoreNote;
import awefs.common.model.StoreNote;
import awefs.common.model.StoredRow;
import awefs.common.model.Volume;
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
public final class Note<T> {
    static final String CURSOR_PREFIX = "cursor ";

    private final String name;
    private final Function<T, MessageLite> encoder;
    private final Function<ByteString, T> decoder;

    private <M extends MessageLite> Note(
            String name, Parser<M> parser, Function<T, MessageLite> encoder, Function<M, T> decoder) {
        this.name = name;
        this.encoder = encoder;
        this.decoder = bytes -> decoder.apply(RecordCodec.parse(bytes, parser));
    }

    /** How far an unfinished run of a job has come. */
    public static Note<Cursor> cursor(String job) {
        return cursorNamed(CURSOR_PREFIX + job);
    }

    /** What a job has set out to do and not done. Unlike a cursor, this still holds after a restore. */
    public static Note<Cursor> unfinished(String job) {
        return cursorNamed("unfinished " + job);
    }

    private static Note<Cursor> cursorNamed(String name) {
        return new Note<>(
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
    public static Note<Instant> lastRun(String job) {
        return new Note<Instant>("ran " + job, Records.Time.parser(), RecordCodec::encode, RecordCodec::decode);
    }

    /** The {@linkplain Volume#layout layout} for which the fragments were last balanced. */
    public static Note<List<Member>> balanced() {
        return new Note<>(
                "balanced",
                Records.DirectoryMembers.parser(),
                layout -> VolumeCodec.encode(new DirectoryMembers(0, layout, List.of())),
                stored -> VolumeCodec.decode(stored).members());
    }

    public static Note<StoreNote> stores() {
        return new Note<>(
                "stores",
                Records.StoreNote.parser(),
                note -> Records.StoreNote.newBuilder()
                        .putAllCheckedStarts(note.checkedStarts())
                        .addAllReplaced(note.replaced())
                        .build(),
                stored -> new StoreNote(stored.getCheckedStartsMap(), List.copyOf(stored.getReplacedList())));
    }

    /** When the backup was taken that {@code restore --previous} last loaded, or {@link Instant#EPOCH}. */
    public static Note<Instant> restoredAsPrevious() {
        return new Note<Instant>(
                "restored as previous", Records.Time.parser(), RecordCodec::encode, RecordCodec::decode);
    }

    public static Note<RestoreNote> restore() {
        return new Note<>(
                "recovery",
                Records.Recovery.parser(),
                note -> {
                    Records.Recovery.Builder stored = Records.Recovery.newBuilder()
                            .setSearching(note.searching())
                            .putAllSearched(note.searched())
                            .setUnreported(note.unreported());
                    note.taken().ifPresent(taken -> stored.setTaken(RecordCodec.encode(taken)));
                    return stored.build();
                },
                stored -> new RestoreNote(
                        stored.hasTaken() ? Optional.of(RecordCodec.decode(stored.getTaken())) : Optional.empty(),
                        stored.getSearching(),
                        stored.getSearchedMap(),
                        stored.getUnreported()));
    }

    /** A note that was never written reads as one with every field empty. */
    public Query<T> read() {
        return Query.of(Queries.Query.newBuilder().setNote(name), answer -> decoder.apply(answer.getValue()));
    }

    public Command<Void> write(T value) {
        return Command.of(Commands.Command.newBuilder()
                .setSetNote(Commands.Note.newBuilder()
                        .setName(name)
                        .setValue(encoder.apply(value).toByteString())));
    }

    /** For a restore, which loads rows. */
    public StoredRow row(T value) {
        return new StoredRow(
                ByteString.copyFromUtf8(RowCodec.NOTES + name),
                BytesValue.of(encoder.apply(value).toByteString()).toByteString());
    }
}
