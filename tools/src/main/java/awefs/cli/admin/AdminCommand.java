package awefs.cli.admin;

import awefs.config.volume.VolumeConfig;
import awefs.upkeep.job.Job;
import java.util.concurrent.Callable;
import picocli.CommandLine.ParentCommand;

/** A command directly under {@code aweadm}. It returns the exit status. */
abstract class AdminCommand implements Callable<Integer> {
    @ParentCommand
    AdminContext aweadm;

    int run(JobOptions options, Job job) {
        VolumeConfig config = aweadm.config();
        return options.run(aweadm.host(), config, job);
    }
}
