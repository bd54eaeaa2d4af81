package awefs.upkeep.job;

import java.util.Optional;
import java.util.function.BooleanSupplier;

/**
 * How a job runs.
 *
 * @param bytesPerSecond 0 for no limit
 * @param shouldPause tells a job in the background to stop where it is, and go on at its next run
 */
public record Pace(boolean dryRun, long bytesPerSecond, Progress progress, Optional<BooleanSupplier> shouldPause) {
    public static final Pace FULL_SPEED = new Pace(false, 0, Progress.NONE, Optional.empty());
}
