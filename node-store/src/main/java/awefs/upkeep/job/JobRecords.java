package awefs.upkeep.job;

import awefs.client.VolumeClient;
import awefs.common.codec.LeaseOps;
import awefs.common.codec.Note;
import awefs.common.model.Cursor;
import awefs.common.model.Errno;
import awefs.common.model.ErrnoException;
import java.time.Instant;
import java.util.Optional;

/** What upkeep remembers in the metadata, so that any client can take it over. */
public record JobRecords(VolumeClient client) {

    /** How far an unfinished run of a job has come. */
    public Cursor cursor(String job) {
        return client.ask(Note.cursor(job).read());
    }

    public void setCursor(String job, Cursor cursor) {
        client.run(Note.cursor(job).write(cursor));
    }

    /** When a job last ran. Wall clocks only decide when a job is due, never what it frees. */
    public Optional<Instant> lastRun(String job) {
        return Optional.of(client.ask(Note.lastRun(job).read())).filter(time -> !time.equals(Instant.EPOCH));
    }

    public void noteRun(String job) {
        client.run(Note.lastRun(job).write(client.env().now()));
    }

    /** Takes a duty that only one client has at a time, and keeps it until it resigns or its lease ends. */
    public boolean claim(String duty) {
        try {
            client.run(LeaseOps.claim(duty));
            return true;
        } catch (ErrnoException e) {
            if (e.errno() != Errno.EAGAIN) {
                throw e;
            }
            return false;
        }
    }

    public void resign(String duty) {
        client.sessions().current().hint(LeaseOps.resign(duty));
    }
}
