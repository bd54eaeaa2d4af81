package awefs.simulation.volume;

import awefs.simulation.cluster.SimulatedCluster;
import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Predicate;
import org.slf4j.LoggerFactory;

/** Runs seeds of whole volumes. {@code scripts/simulate} starts this. */
public final class VolumeSimulation {
    private static final int SEEDS_PER_REPORT = 100;

    /** How often each kind of round, job and fault has occurred. */
    final Map<String, Integer> events = new TreeMap<>();

    /** Runs one seed with every check, and returns a hash of all that happened. */
    long run(long seed) {
        return run(seed, workload -> true);
    }

    /** Likewise, with only some of the seed's workloads. */
    long run(long seed, Predicate<Workload> kept) {
        Scenario scenario = Scenario.pick(seed);
        // Faults are the routine here, and their warnings would bury a failure.
        Logger log = (Logger) LoggerFactory.getLogger("awefs");
        Level usual = log.getLevel();
        log.setLevel(Level.toLevel(System.getenv("AWEFS_LOG"), Level.OFF));
        try (SimulatedCluster cluster = new SimulatedCluster(seed, scenario.shape())) {
            new VolumeRun(cluster, scenario, kept, event -> events.merge(event, 1, Integer::sum)).run();
            return cluster.simulator().trace();
        } catch (AssertionError | RuntimeException failure) {
            throw new AssertionError(
                    "volume seed %d failed: %s%n  %s%n  replay it with: scripts/simulate volume 1 %d"
                            .formatted(seed, failure.getMessage(), scenario, seed),
                    failure);
        } finally {
            log.setLevel(usual);
        }
    }

    /**
     * Takes the number of seeds and the first one. It goes on after a failure, since a long run is costly to repeat.
     */
    public static void main(String[] arguments) {
        long count = Long.parseLong(arguments[0]);
        long first = Long.parseLong(arguments[1]);
        long startNanos = System.nanoTime();
        VolumeSimulation simulation = new VolumeSimulation();
        long trace = 0;
        long failed = 0;
        for (long done = 1; done <= count; done++) {
            try {
                trace ^= simulation.run(first + done - 1);
            } catch (AssertionError failure) {
                failed++;
                failure.printStackTrace();
            }
            if (done % SEEDS_PER_REPORT == 0 || done == count) {
                System.out.printf(
                        "%d volume seeds clean and %d failed in %.1f s%n",
                        done - failed, failed, (System.nanoTime() - startNanos) / 1e9);
            }
        }
        System.out.println("events: " + simulation.events);
        System.out.println("trace: " + Long.toHexString(trace));
        System.exit(failed == 0 ? 0 : 1);
    }
}
