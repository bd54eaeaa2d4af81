package awefs.simulation;

import java.util.SplittableRandom;

/** Runs seeds of the register protocol. This is what {@code scripts/simulate} starts. */
public final class Simulation {
    private static final int SEEDS_PER_REPORT = 10_000;

    final Coverage files = new Coverage();
    final Coverage named = new Coverage();

    /** Runs one seed with every check, and returns a hash of all its events. */
    long run(long seed) {
        SplittableRandom random = new SplittableRandom(seed);
        Scenario scenario = Scenario.pick(random);
        try {
            Cluster cluster = new Cluster(scenario, random, scenario.leaderless() ? named : files);
            new Workload(cluster, scenario.leaderless() ? new NamedSubject(cluster) : new FileSubject(cluster)).run();
            return cluster.loop.trace();
        } catch (AssertionError | RuntimeException failure) {
            throw new AssertionError(
                    "seed %d failed: %s%n  %s%n  replay it with: scripts/simulate register 1 %d"
                            .formatted(seed, failure.getMessage(), scenario, seed),
                    failure);
        }
    }

    /** Takes the number of seeds and the first one. */
    public static void main(String[] arguments) {
        long count = Long.parseLong(arguments[0]);
        long first = Long.parseLong(arguments[1]);
        long startNanos = System.nanoTime();
        Simulation simulation = new Simulation();
        long trace = 0;
        for (long done = 1; done <= count; done++) {
            trace ^= simulation.run(first + done - 1);
            if (done % SEEDS_PER_REPORT == 0 || done == count) {
                System.out.printf("%d seeds clean in %.1f s%n", done, (System.nanoTime() - startNanos) / 1e9);
            }
        }
        System.out.println("files: " + simulation.files);
        System.out.println("named: " + simulation.named);
        System.out.println("trace: " + Long.toHexString(trace));
    }
}
