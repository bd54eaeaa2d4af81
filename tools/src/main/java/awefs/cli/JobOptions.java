package awefs.cli;

import awefs.client.VolumeClient;
import awefs.config.VolumeConfig;
import awefs.upkeep.Report;
import awefs.upkeep.Work;
import java.util.function.Consumer;
import java.util.function.Function;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** What every long job takes, and how one is run from the command line. */
class JobOptions {
    @Mixin
    Output output = new Output();

    @Option(
            names = "--rate",
            paramLabel = "SIZE",
            converter = Parsers.Capacity.class,
            description = "The most file data to work through each second.")
    long bytesPerSecond;

    /** For the jobs that move or free data. */
    static final class Changing extends JobOptions {
        @Option(names = "--dry-run", description = "Report what would be done, and change nothing.")
        boolean dryRun;

        @Override
        boolean isDryRun() {
            return dryRun;
        }
    }

    boolean isDryRun() {
        return false;
    }

    /** Returns the exit status. */
    int run(String name, VolumeConfig config, Consumer<Work> job) {
        try (VolumeClient client = VolumeClient.open(config)) {
            client.leaveOnExit();
            return report(pace -> Work.run(name, client, pace, job).orElseThrow());
        }
    }

    int report(Function<Work.Pace, Report> job) {
        Report report;
        try (ProgressBars progress = new ProgressBars()) {
            report = job.apply(new Work.Pace(isDryRun(), bytesPerSecond, progress, Work.Pace.NEVER));
            progress.finish();
        }
        output.print(report, ReportText::report);
        return report.ok() ? 0 : Main.FAILED;
    }
}
