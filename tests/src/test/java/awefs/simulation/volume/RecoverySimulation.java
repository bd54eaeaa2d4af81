package awefs.simulation.volume;

import awefs.config.text.FileTrees;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Runs seeds in which the metadata is lost or goes back. {@code scripts/simulate} starts this. */
public final class RecoverySimulation extends SeedRunner {
    RecoverySimulation() {
        super("recovery");
    }

    @Override
    protected long run(long seed) {
        RecoveryRun.Plan plan = RecoveryRun.Plan.pick(seed);
        return run(seed, plan.shape(), plan, cluster -> {
            try {
                Path scratch = Files.createTempDirectory("awefs-recovery");
                try {
                    new RecoveryRun(cluster, plan, this::count).run(scratch);
                } finally {
                    FileTrees.delete(scratch);
                }
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
    }

    /** Takes the number of seeds and the first one. */
    public static void main(String[] arguments) {
        new RecoverySimulation().runAndExit(arguments);
    }
}
