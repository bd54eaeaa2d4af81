package awefs.upkeep.access;

import awefs.config.text.FormatVersion;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.Report;
import java.util.List;
import java.util.Map;

/** What {@code aweadm upgrade} does after opening the volume has raised its format: it stamps the nodes and buckets. */
public final class Upgrade {
    private static final String JOB = "upgrade";

    private Upgrade() {}

    public static Job job() {
        return new Job(JOB, Upgrade::run);
    }

    /** What a dry run says of a volume that it has left in its older format. */
    public static Report dryRun(int format) {
        return new Report(
                JOB,
                true,
                true,
                Map.of(),
                Map.of(),
                List.of(),
                List.of(),
                List.of("the volume can go from format %d to format %d".formatted(format, FormatVersion.LATEST)));
    }

    private static void run(JobRun run) {
        run.say("the volume has format " + run.meta().volume().format());
        List<String> absent = run.isDryRun() ? List.of() : NodeNotices.spread(run.meta(), run.connections());
        if (!absent.isEmpty()) {
            run.say(String.join(", ", absent)
                    + " did not answer; each takes the new format when it returns with this program");
        }
    }
}
