package awefs.upkeep;

import awefs.client.VolumeClient;
import awefs.register.Futures;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs upkeep's jobs one at a time, each for a slice of time at most. A job that fails waits before it is tried again,
 * and one that a node can bring about rests between its runs, so that no node gets to keep upkeep busy.
 */
final class TimeSlices {
    private static final Logger LOG = LoggerFactory.getLogger(TimeSlices.class);
    private static final int REST_PER_RUN = 4;

    /** The wait before trying again what has just failed or achieved nothing. */
    private static final Duration BACK_OFF = Duration.ofMinutes(5);

    private final VolumeClient client;
    private final Duration slice;
    private final BooleanSupplier stopping;
    private final Map<String, Long> failedAtNanos = new HashMap<>();
    private final Map<String, Long> restsUntilNanos = new HashMap<>();
    private final Map<String, Long> usedNanos = new HashMap<>();

    TimeSlices(VolumeClient client, Duration slice, BooleanSupplier stopping) {
        this.client = client;
        this.slice = slice;
        this.stopping = stopping;
    }

    /** Lets the jobs that failed be tried at once. Their rests go on. */
    void forgetFailures() {
        failedAtNanos.clear();
    }

    /** Gives a job one slice, unless it has just failed. Returns how long that took. */
    Duration run(String job, Consumer<Work> action) {
        long startNanos = System.nanoTime();
        Long failedAt = failedAtNanos.get(job);
        if (stopping.getAsBoolean()
                || (failedAt != null && startNanos - failedAt < BACK_OFF.toNanos())
                || startNanos - restsUntilNanos.getOrDefault(job, startNanos) < 0) {
            return Duration.ZERO;
        }
        Work.Pace pace = new Work.Pace(
                false,
                client.config().upkeep().bytesPerSecond(),
                Progress.NONE,
                () -> stopping.getAsBoolean() || System.nanoTime() - startNanos > slice.toNanos());
        boolean paused = false;
        try {
            Optional<Report> report = Work.run(job, client, pace, action);
            paused = report.isEmpty();
            report.ifPresent(ended -> log(job, ended));
        } catch (RuntimeException e) {
            failedAtNanos.put(job, System.nanoTime());
            if (!stopping.getAsBoolean()) {
                LOG.warn(
                        "{} failed, and will be tried again: {}",
                        job,
                        Futures.cause(e).toString());
            }
        }
        long tookNanos = System.nanoTime() - startNanos;
        Long used = usedNanos.computeIfPresent(job, (same, before) -> before + tookNanos);
        if (used != null && !paused) {
            restsUntilNanos.put(job, System.nanoTime() + REST_PER_RUN * used);
            usedNanos.remove(job);
        }
        return Duration.ofNanos(tookNanos);
    }

    /** Like {@link #run}, but once the job has ended it rests for several times as long as all its slices took. */
    Duration runAndRest(String job, Consumer<Work> action) {
        usedNanos.putIfAbsent(job, 0L);
        return run(job, action);
    }

    private void log(String job, Report report) {
        if (!report.ok()) {
            failedAtNanos.put(job, System.nanoTime());
            LOG.warn("{}: {} {}", job, String.join("; ", report.messages()), report.damagedFiles());
        } else if (report.counts().getOrDefault("fragments", 0L) > 0) {
            LOG.info("{}: {}", job, report.counts());
        }
    }
}
