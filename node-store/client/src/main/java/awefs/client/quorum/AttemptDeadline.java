package awefs.client.quorum;

import awefs.async.Scheduler;
import awefs.model.fs.Limits;
import java.time.Duration;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/**
 * How long one attempt to reach the replicas may take. A replica that is late is probably gone, and repeating a request
 * is harmless. If most of them are late it is the link, and the deadline doubles until answers come quickly again.
 */
public final class AttemptDeadline {
    public static final Duration LEAST = Limits.VOTING_TIME.plusSeconds(1);
    private static final Duration MOST = LEAST.multipliedBy(4);

    private final Scheduler clock;
    private final Set<String> late = new HashSet<>();
    private volatile Duration current = LEAST;

    public AttemptDeadline(Scheduler clock) {
        this.clock = clock;
    }

    public Duration current() {
        return current;
    }

    /** Makes a call to one of so many replicas with the current deadline, and learns from it. */
    public <T> CompletableFuture<T> call(String replica, int replicas, Function<Duration, CompletableFuture<T>> call) {
        long startNanos = clock.nanoTime();
        Duration given = current;
        CompletableFuture<T> reply = call.apply(given);
        reply.whenComplete((value, failure) ->
                learn(replica, replicas, given, Duration.ofNanos(clock.nanoTime() - startNanos), failure == null));
        return reply;
    }

    private synchronized void learn(String replica, int replicas, Duration given, Duration took, boolean answered) {
        if (answered) {
            late.remove(replica);
            if (current.compareTo(LEAST) > 0
                    && late.size() <= (replicas - 1) / 2
                    && took.compareTo(current.dividedBy(8)) < 0) {
                current = current.dividedBy(2);
            }
        } else if (took.compareTo(given) >= 0
                && given.equals(current)
                && late.add(replica)
                && late.size() > replicas / 2) {
            late.clear();
            current = Collections.min(List.of(MOST, current.multipliedBy(2)));
        }
    }
}
