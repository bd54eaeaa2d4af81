package awefs.simulation;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.register.Tuning;
import java.time.Duration;
import java.util.List;
import java.util.SplittableRandom;

/**
 * What one seed picks, besides the schedule.
 *
 * @param spareNodes nodes beyond those that the protocol needs
 * @param lossPercent how many messages are dropped, and how many are duplicated
 * @param mishaps how many pauses, crashes and expiries strike clients
 * @param endlessWriters whether one slow client only reads, while the others write for as long as it does
 */
record Scenario(
        boolean leaderless,
        Redundancy redundancy,
        Geometry geometry,
        Tuning tuning,
        int spareNodes,
        int clients,
        int operationsPerClient,
        int lossPercent,
        int mishaps,
        boolean endlessWriters) {
    /** No operation may fail for lack of time: the protocol is asynchronous. */
    private static final Duration TIMEOUT = Duration.ofDays(1);

    static Scenario pick(SplittableRandom random) {
        boolean leaderless = random.nextInt(3) == 0;
        int t = List.of(0, 1, 1, 1, 1, 2).get(random.nextInt(6));
        Tuning tuning = new Tuning(
                TIMEOUT,
                Duration.ofMillis(random.nextInt(1, 200)),
                Duration.ofMillis(random.nextInt(50, 200)),
                Duration.ofMillis(random.nextInt(10, 1000)),
                random.nextInt(4) == 0 ? 0 : 1 << 20,
                random.nextInt(12),
                random.nextBoolean());
        return new Scenario(
                leaderless,
                new Redundancy(t, random.nextInt(1, 4)),
                new Geometry(random.nextInt(8, 25), random.nextInt(2, 9)),
                tuning,
                random.nextInt(3),
                random.nextInt(2, leaderless ? 4 : 6),
                random.nextInt(2, leaderless ? 6 : 12),
                random.nextBoolean() ? 0 : random.nextInt(1, 10),
                random.nextBoolean() ? 0 : random.nextInt(1, 6),
                random.nextInt(6) == 0);
    }

    int nodes() {
        return Math.max(redundancy.n(), leaderless ? 3 * redundancy.t() + 1 : 0) + spareNodes;
    }
}
