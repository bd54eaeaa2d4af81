package awefs.client.delegation;

import awefs.common.model.InodeId;
import awefs.register.Scheduler;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** When a directory is worth asking for: during a run of changes, and not where other mounts are at work. */
final class RequestPolicy {
    private static final Duration RUN = Duration.ofMillis(500);

    /** Lets whoever recalled a delegation finish, whichever directories that takes. */
    private static final Duration QUIET = Duration.ofSeconds(1);

    private static final Duration CONTENDED = Duration.ofSeconds(10);
    private static final int MAX_AVOIDED = 4096;

    private final Scheduler clock;
    private final Map<InodeId, Long> avoidedUntilNanos = new HashMap<>();
    private long runEndsAtNanos;
    private long quietUntilNanos;

    RequestPolicy(Scheduler clock) {
        this.clock = clock;
        this.runEndsAtNanos = clock.nanoTime();
        this.quietUntilNanos = runEndsAtNanos;
    }

    /** Those of a change's directories to ask for along with it. */
    List<InodeId> choose(List<InodeId> directories) {
        if (hasPassed(runEndsAtNanos) || !hasPassed(quietUntilNanos)) {
            return List.of();
        }
        return directories.stream()
                .filter(id -> hasPassed(avoidedUntilNanos.getOrDefault(id, quietUntilNanos)))
                .toList();
    }

    /** A change of names has been made. */
    void onChange() {
        runEndsAtNanos = clock.nanoTime() + RUN.toNanos();
    }

    void onRecall(List<InodeId> wanted) {
        quietUntilNanos = clock.nanoTime() + QUIET.toNanos();
        wanted.forEach(id -> avoid(id, CONTENDED));
    }

    /** The directory was refused, or its changes could not be queued. */
    void onUseless(InodeId directory) {
        avoid(directory, QUIET);
    }

    private void avoid(InodeId id, Duration time) {
        if (avoidedUntilNanos.size() >= MAX_AVOIDED) {
            avoidedUntilNanos.clear();
        }
        avoidedUntilNanos.put(id, clock.nanoTime() + time.toNanos());
    }

    private boolean hasPassed(long nanos) {
        return clock.nanoTime() - nanos >= 0;
    }
}
