package awefs.upkeep;

import awefs.client.VolumeClient;
import awefs.register.Futures;
import awefs.wire.Queries;
import awefs.wire.Records;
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
    public static List<JobState> of(VolumeClient client) {
        Notes notes = new Notes(client);
        Queries.Answer now = Futures.await(client.refresh());
        Stream<String> drains = now.getVolume().getMembersList().stream()
                .filter(member -> member.getState() == Records.Member.State.DRAINING)
                .map(member -> "drain " + member.getName());
        return Stream.concat(Stream.of(Repair.JOB, "scrub", "rebalance", "gc", Backup.JOB), drains)
                .map(job -> new JobState(
                        job,
                        notes.lastRun(job),
                        Math.min(
                                1,
                                notes.cursor(job).getDoneBytes()
                                        / Math.max(1.0, (double) now.getTotals().getStripeBytes()))))
                .toList();
    }
}
