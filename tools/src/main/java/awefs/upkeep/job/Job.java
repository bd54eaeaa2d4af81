package awefs.upkeep.job;

import awefs.client.VolumeClient;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * One task of upkeep, whether an operator or the scheduler starts it. Its steps are blocking code. They can be killed
 * anywhere and run again, and at every step the only copy of something is still referenced.
 */
public record Job(String name, Consumer<JobRun> steps) {
    /** Runs it to its end. */
    public Report run(VolumeClient client, Pace pace) {
        return runSlice(client, pace).orElseThrow();
    }

    /** Gives nothing if it stepped aside, to go on at its next run. */
    public Optional<Report> runSlice(VolumeClient client, Pace pace) {
        try (JobRun run = new JobRun(client, pace)) {
            steps.accept(run);
            return Optional.of(run.report(name));
        } catch (JobRun.Paused paused) {
            return Optional.empty();
        }
    }
}
