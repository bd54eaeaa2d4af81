package awefs.upkeep.status;

import awefs.client.MetaClient;
import awefs.model.status.Cursor;
import awefs.model.status.VolumeState;
import awefs.model.volume.Member;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.UpkeepRecords;
import awefs.upkeep.recode.Recoding;
import awefs.upkeep.repair.Rebalance;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Where one of upkeep's jobs stands, whichever client runs it.
 *
 * @param done the share of the stripes that an unfinished run has been through, or 0
 */
public record JobState(String job, Optional<Instant> lastRun, double done) {
    public static List<JobState> of(MetaClient meta) {
        UpkeepRecords records = new UpkeepRecords(meta);
        VolumeState now = meta.state();
        Stream<String> drains = now.volume().members().stream()
                .filter(member -> member.state() == Member.State.DRAINING)
                .map(member -> "drain " + member.name());
        Stream<String> recodings = Stream.of(Recoding.REENCRYPT, Recoding.RESHAPE)
                .filter(job -> !records.cursor(job).equals(Cursor.START));
        return Stream.concat(
                        Stream.of(Repair.JOB, Scrub.JOB, Rebalance.JOB, GarbageCollection.JOB, Backup.JOB),
                        Stream.concat(drains, recodings))
                .map(job -> new JobState(
                        job,
                        job.equals(Backup.JOB) ? now.backups().saved() : records.lastRun(job),
                        Math.min(
                                1,
                                records.cursor(job).doneBytes()
                                        / Math.max(1.0, (double) now.totals().stripeBytes()))))
                .toList();
    }
}
