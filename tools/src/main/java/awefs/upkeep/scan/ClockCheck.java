package awefs.upkeep.scan;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.client.quorum.LateReplies;
import awefs.config.text.RefusedException;
import awefs.env.Environment;
import awefs.model.status.ReplicaClock;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * Compares this machine's wall clock with those of the metadata replicas. A client whose clock is wrong decides nothing
 * by date. A replica in this very process reads the same clock, so it counts neither for nor against it.
 */
public final class ClockCheck {
    /** Clocks that differ by less than this agree. */
    public static final Duration TOLERANCE = Duration.ofMinutes(5);

    private static final Duration TIMEOUT = Duration.ofSeconds(10);
    private static final Duration USUAL_TIME = Duration.ofMillis(1500);

    /** One replica's time, beside this machine's when the answer came. */
    private record Reading(Instant theirs, Instant ours) {
        boolean agrees() {
            return Duration.between(theirs, ours).abs().compareTo(TOLERANCE) <= 0;
        }
    }

    private final List<Reading> disagreeing;
    private final int agreeing;
    private final int liars;

    private ClockCheck(List<Reading> readings, int liars) {
        this.disagreeing =
                readings.stream().filter(reading -> !reading.agrees()).toList();
        this.agreeing = readings.size() - disagreeing.size();
        this.liars = liars;
    }

    /** Asks every replica, and waits. Replicas that do not answer are left out, so this never fails. */
    public static ClockCheck of(Connections connections) {
        return connections.env().await(ask(connections));
    }

    /** Sends the questions and does not wait. The replicas need no leader to answer. */
    public static CompletableFuture<ClockCheck> ask(Connections connections) {
        Environment env = connections.env();
        Map<String, CompletableFuture<List<Reading>>> asked = new LinkedHashMap<>();
        connections
                .group()
                .clocks(TIMEOUT)
                .forEach((name, reply) -> asked.put(name, reply.thenApply(clock -> reading(env, clock))));
        int liars = connections.config().lyingReplicas(asked.size());
        int spare = connections.config().spareReplicas(asked.size());
        return Futures.all(LateReplies.cutOff(env, asked, spare, name -> USUAL_TIME).values().stream()
                        .map(reply -> reply.exceptionally(silent -> List.of()))
                        .toList())
                .thenApply(replies ->
                        new ClockCheck(replies.stream().flatMap(List::stream).toList(), liars));
    }

    private static List<Reading> reading(Environment env, ReplicaClock clock) {
        return clock.processId() == env.processId() ? List.of() : List.of(new Reading(clock.time(), env.now()));
    }

    /** Whether more replicas contradict this machine's clock than agree with it. */
    public boolean isWrong() {
        return disagreeing.size() > agreeing;
    }

    /** Whether a replica in another process agrees. With Byzantine metadata, more must agree than can lie. */
    public boolean isWitnessed() {
        return agreeing > liars && !isWrong();
    }

    /** One line for the operator, if the clock is wrong. */
    public Optional<String> complaint() {
        return isWrong()
                ? Optional.of(
                        "this machine's clock says %s and a metadata replica's says %s, so this client decides nothing by date; set the clock that is wrong"
                                .formatted(
                                        disagreeing.get(0).ours().truncatedTo(ChronoUnit.SECONDS),
                                        disagreeing.get(0).theirs().truncatedTo(ChronoUnit.SECONDS)))
                : Optional.empty();
    }

    /** Refuses to go on if the clock is wrong. */
    public void requireNotWrong() {
        complaint().ifPresent(line -> {
            throw new RefusedException(line);
        });
    }
}
