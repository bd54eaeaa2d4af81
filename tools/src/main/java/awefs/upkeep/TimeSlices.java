package awefs.upkeep;

import awefs.async.Futures;
import awefs.client.VolumeClient;
import awefs.config.secret.KeyFiles;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.BooleanSupplier;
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
    Duration run(Job task) {
        String job = task.name();
        long startNanos = client.env().nanoTime();
        Long failedAt = failedAtNanos.get(job);
        if (stopping.getAsBoolean()
                || (failedAt != null && startNanos - failedAt < BACK_OFF.toNanos())
                || startNanos - restsUntilNanos.getOrDefault(job, startNanos) < 0) {
            return Duration.ZERO;
        }
        Pace pace = new Pace(
                false,
                client.connections().settings().upkeep().bytesPerSecond(),
                Progress.NONE,
                Optional.of(() -> stopping.getAsBoolean() || client.env().nanoTime() - startNanos > slice.toNanos()));
        boolean paused = false;
        try {
            Optional<Report> report = task.runSlice(client, pace);
            paused = report.isEmpty();
            report.ifPresent(ended -> log(job, ended));
        } catch (RuntimeException e) {
            failedAtNanos.put(job, client.env().nanoTime());
            if (!stopping.getAsBoolean()) {
                LOG.warn(
                        "{} failed, and will be tried again: {}",
                        job,
                        Futures.cause(e).toString());
            }
        }
        long tookNanos = client.env().nanoTime() - startNanos;
        Long used = usedNanos.computeIfPresent(job, (same, before) -> before + tookNanos);
        if (used != null && !paused) {
            restsUntilNanos.put(job, client.env().nanoTime() + REST_PER_RUN * used);
            usedNanos.remove(job);
        }
        return Duration.ofNanos(tookNanos);
    }

    /** Runs a slice of a job. Once the job has ended, it rests for several times as long as all its slices took. */
    Duration runAndRest(Job job) {
        usedNanos.putIfAbsent(job.name(), 0L);
        return run(job);
    }

    private void log(String job, Report report) {
        if (!report.ok()) {
            failedAtNanos.put(job, client.env().nanoTime());
            // The log lies beside the keys, and must not give away what their passphrase protects.
            boolean hidesNames = !report.damagedFiles().isEmpty()
                    && KeyFiles.isEncrypted(client.config().keyFile());
            LOG.warn(
                    "{}: {} {}",
                    job,
                    String.join("; ", report.messages()),
                    hidesNames ? "[aweadm fsck lists the damaged files]" : report.damagedFiles());
        } else if (report.counts().getOrDefault("fragments", 0L) > 0) {
            LOG.info("{}: {}", job, report.counts());
        }
    }
}
