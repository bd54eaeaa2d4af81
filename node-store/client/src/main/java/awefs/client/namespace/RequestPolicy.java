package awefs.client.namespace;

import awefs.async.Scheduler;
import awefs.model.fs.InodeId;
import awefs.model.fs.LockRequest;
import awefs.protocol.codec.Grant;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** When a delegation is worth asking for: during a run of changes, and not where other mounts are at work. */
final class RequestPolicy {
    private static final Duration RUN = Duration.ofMillis(500);

    /** Lets whoever recalled a delegation finish, whichever directories that takes. */
    private static final Duration QUIET = Duration.ofSeconds(1);

    private static final Duration CONTENDED = Duration.ofSeconds(10);
    private static final int MAX_REMEMBERED = 4096;

    /** The latest change of a file's locks. */
    private record LockChange(long owner, long runEndsAtNanos) {}

    private final Scheduler clock;
    private final Map<InodeId, Long> avoidedUntilNanos = new HashMap<>();
    private final Map<InodeId, LockChange> lockChanges = new HashMap<>();
    private final Set<InodeId> listed = new HashSet<>();

    /** A directory that was listed, and has just lost a subdirectory. The rest of it is likely to follow. */
    private Optional<InodeId> shrinking = Optional.empty();

    private long runEndsAtNanos;
    private long quietUntilNanos;
    private long contendedUntilNanos;

    RequestPolicy(Scheduler clock) {
        this.clock = clock;
        this.runEndsAtNanos = clock.nanoTime();
        this.quietUntilNanos = runEndsAtNanos;
        this.contendedUntilNanos = runEndsAtNanos;
    }

    /** What to ask for along with a change in these directories. */
    Optional<Grant.Request> choose(List<InodeId> directories) {
        List<InodeId> wanted = hasPassed(runEndsAtNanos)
                ? List.of()
                : directories.stream().filter(this::isWelcome).toList();
        // A tree may hold any directory that was recalled, so none is asked for while one is avoided.
        Optional<InodeId> tree = shrinking.filter(top -> hasPassed(contendedUntilNanos));
        shrinking = Optional.empty();
        return wanted.isEmpty() ? Optional.empty() : Optional.of(new Grant.Request(wanted, tree, Optional.empty()));
    }

    /** Notes a change of a lock that is not queued, and returns whether to ask for the file's locks along with it. */
    boolean wantsLocks(InodeId file, LockRequest lock) {
        makeRoom(lockChanges.keySet());
        LockChange before = lockChanges.put(file, new LockChange(lock.owner(), clock.nanoTime() + RUN.toNanos()));
        return before != null
                && before.owner() == lock.owner()
                && !hasPassed(before.runEndsAtNanos())
                && lock.type() != LockRequest.Type.UNLOCK
                && !file.isInSnapshot()
                && isWelcome(file);
    }

    private boolean isWelcome(InodeId id) {
        return hasPassed(quietUntilNanos) && hasPassed(avoidedUntilNanos.getOrDefault(id, quietUntilNanos));
    }

    void onListed(InodeId directory) {
        makeRoom(listed);
        listed.add(directory);
    }

    void onSubdirectoryRemoved(InodeId parent) {
        shrinking = Optional.of(parent).filter(listed::contains);
    }

    /** A change of names has been made. */
    void onChange() {
        runEndsAtNanos = clock.nanoTime() + RUN.toNanos();
    }

    void onRecall(List<InodeId> wanted) {
        quietUntilNanos = clock.nanoTime() + QUIET.toNanos();
        contendedUntilNanos = clock.nanoTime() + CONTENDED.toNanos();
        wanted.forEach(id -> avoid(id, CONTENDED));
    }

    /** It was refused, or its changes could not be queued. */
    void onUseless(InodeId id) {
        avoid(id, QUIET);
    }

    private void avoid(InodeId id, Duration time) {
        makeRoom(avoidedUntilNanos.keySet());
        avoidedUntilNanos.put(id, clock.nanoTime() + time.toNanos());
    }

    private static void makeRoom(Set<InodeId> remembered) {
        if (remembered.size() >= MAX_REMEMBERED) {
            remembered.clear();
        }
    }

    private boolean hasPassed(long nanos) {
        return clock.nanoTime() - nanos >= 0;
    }
}
