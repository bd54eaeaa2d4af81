package awefs.upkeep;

import awefs.client.VolumeClient;
import awefs.meta.Errno;
import awefs.meta.ErrnoException;
import awefs.meta.RecordCodec;
import awefs.rpc.Packet;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.MessageLite;
import com.google.protobuf.Parser;
import java.time.Instant;
import java.util.Optional;

/** What upkeep remembers in the metadata, so that any client can take it over. */
record Notes(VolumeClient client) {

    static final String CURSOR = "cursor ";
    static final String LAST_RUN = "ran ";

    /** A note that was never written reads as an empty message. */
    <M> M get(String name, Parser<M> parser) {
        return Packet.parse(
                client.ask(Queries.Query.newBuilder().setNote(name)).getValue().toByteArray(), parser);
    }

    void put(String name, MessageLite value) {
        client.run(setting(name, value));
    }

    static Commands.Command.Builder setting(String name, MessageLite value) {
        return Commands.Command.newBuilder()
                .setSetNote(Commands.Note.newBuilder().setName(name).setValue(value.toByteString()));
    }

    /** How far an unfinished run of a job has come. */
    Records.Cursor cursor(String job) {
        return get(CURSOR + job, Records.Cursor.parser());
    }

    void setCursor(String job, Records.Cursor cursor) {
        put(CURSOR + job, cursor);
    }

    /** When a job last ran. Wall clocks only decide when a job is due, never what it frees. */
    Optional<Instant> lastRun(String job) {
        return Optional.of(RecordCodec.decode(get(LAST_RUN + job, Records.Time.parser())))
                .filter(time -> !time.equals(Instant.EPOCH));
    }

    void noteRun(String job) {
        put(LAST_RUN + job, RecordCodec.encode(Instant.now()));
    }

    /** Takes a duty that only one client has at a time, and keeps it until it resigns or its lease ends. */
    boolean claim(String duty) {
        try {
            client.run(Commands.Command.newBuilder().setClaim(duty));
            return true;
        } catch (ErrnoException e) {
            if (e.errno() != Errno.EAGAIN) {
                throw e;
            }
            return false;
        }
    }

    void resign(String duty) {
        client.sessions().current().hint(Commands.Command.newBuilder().setResign(duty));
    }
}
