package awefs.cli.admin;

import awefs.cli.support.ExitStatus;
import awefs.cli.support.Output;
import awefs.cli.support.Parsers;
import awefs.cli.support.ProgressBars;
import awefs.cli.support.ReportText;
import awefs.client.VolumeClient;
import awefs.config.volume.VolumeConfig;
import awefs.protocol.rpc.Host;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import java.util.Optional;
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

    /** Runs a job that moves no file data, and so takes no option but its output. */
    static int run(AdminContext aweadm, Output output, Job job) {
        JobOptions options = new JobOptions();
        options.output = output;
        VolumeConfig config = aweadm.config();
        return options.run(aweadm.host(), config, job);
    }

    /** The options of the jobs that move or free data. */
    static final class Changing extends JobOptions {
        @Option(names = "--dry-run", description = "Report what would be done, and change nothing.")
        boolean dryRun;

        @Override
        boolean isDryRun() {
            return dryRun;
        }

        @Override
        boolean needsWriter() {
            return !dryRun;
        }
    }

    boolean isDryRun() {
        return false;
    }

    boolean needsWriter() {
        return false;
    }

    /** Returns the exit status. */
    int run(Host host, VolumeConfig config, Job job) {
        return run(host, config, progress -> job);
    }

    /** Runs a job that has work to do before the volume can be opened. */
    int run(Host host, VolumeConfig config, Function<Progress, Job> prepare) {
        Report report;
        try (ProgressBars progress = new ProgressBars()) {
            Job job = prepare.apply(progress);
            try (VolumeClient client =
                    isDryRun() ? VolumeClient.openWithoutMigration(host, config) : VolumeClient.open(host, config)) {
                if (needsWriter()) {
                    client.connections().requireWriter();
                }
                // An interrupted command gives its lease back, so that nobody waits for it to run out.
                Runtime.getRuntime().addShutdownHook(new Thread(client::abort));
                report = job.run(client, new Pace(isDryRun(), bytesPerSecond, progress, Optional.empty()));
            }
            progress.finish();
        }
        output.print(report, ReportText::report);
        return report.ok() ? 0 : ExitStatus.FAILED;
    }
}
