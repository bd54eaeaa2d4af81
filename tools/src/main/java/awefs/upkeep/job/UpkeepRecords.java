package awefs.upkeep.job;

import awefs.client.MetaClient;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.status.Cursor;
import awefs.protocol.codec.LeaseOps;
import awefs.protocol.codec.UpkeepRecord;
import java.time.Instant;
import java.util.Optional;

/** What upkeep remembers in the metadata, so that any client can take it over. */
public record UpkeepRecords(MetaClient meta) {

    /** How far an unfinished run of a job has come. */
    public Cursor cursor(String job) {
        return meta.ask(UpkeepRecord.cursor(job).read());
    }

    public void setCursor(String job, Cursor cursor) {
        meta.run(UpkeepRecord.cursor(job).write(cursor));
    }

    /** When a job last ran. Wall clocks only decide when a job is due, never what it frees. */
    public Optional<Instant> lastRun(String job) {
        return Optional.of(meta.ask(UpkeepRecord.lastRun(job).read())).filter(time -> !time.equals(Instant.EPOCH));
    }

    public void noteRun(String job) {
        meta.run(UpkeepRecord.lastRun(job).write(meta.env().now()));
    }

    /** Takes a duty that only one client has at a time, and keeps it until it resigns or its lease ends. */
    public boolean claim(String duty) {
        try {
            meta.run(LeaseOps.claim(duty));
            return true;
        } catch (ErrnoException e) {
            if (e.errno() != Errno.EAGAIN) {
                throw e;
            }
            return false;
        }
    }

    public void resign(String duty) {
        meta.sessions().current().hint(LeaseOps.resign(duty));
    }
}
