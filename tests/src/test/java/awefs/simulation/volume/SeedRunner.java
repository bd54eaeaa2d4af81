package awefs.simulation.volume;

import awefs.simulation.cluster.SimulatedCluster;
import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;
import org.slf4j.LoggerFactory;

/** Runs the seeds of one kind of simulation, and says how to replay one that fails. */
public abstract class SeedRunner {
    private static final int SEEDS_PER_REPORT = 100;

    /** How often each kind of round, job and fault has occurred. */
    public final Map<String, Integer> events = new TreeMap<>();

    private final String kind;

    /** {@code kind} is what {@code scripts/simulate} calls it. */
    protected SeedRunner(String kind) {
        this.kind = kind;
    }

    /** Runs one seed with every check, and returns a hash of all that happened. */
    protected abstract long run(long seed);

    protected void count(String event) {
        events.merge(event, 1, Integer::sum);
    }

    protected long run(long seed, SimulatedCluster.Shape shape, Object scenario, Consumer<SimulatedCluster> steps) {
        // Faults are the routine here, and their warnings would bury a failure.
        Logger log = (Logger) LoggerFactory.getLogger("awefs");
        Level usual = log.getLevel();
        log.setLevel(Level.toLevel(System.getenv("AWEFS_LOG"), Level.OFF));
        try (SimulatedCluster cluster = new SimulatedCluster(seed, shape)) {
            steps.accept(cluster);
            return cluster.simulator().trace();
        } catch (AssertionError | RuntimeException failure) {
            throw new AssertionError(
                    "%s seed %d failed: %s%n  %s%n  replay it with: scripts/simulate %1$s 1 %2$d"
                            .formatted(kind, seed, failure.getMessage(), scenario),
                    failure);
        } finally {
            log.setLevel(usual);
        }
    }

    /**
     * Takes the number of seeds and the first one. It goes on after a failure, since a long run is costly to repeat.
     */
    public void runAndExit(String[] arguments) {
        long count = Long.parseLong(arguments[0]);
        long first = Long.parseLong(arguments[1]);
        long startNanos = System.nanoTime();
        long trace = 0;
        long failed = 0;
        for (long done = 1; done <= count; done++) {
            try {
                trace ^= run(first + done - 1);
            } catch (AssertionError failure) {
                failed++;
                failure.printStackTrace();
            }
            if (done % SEEDS_PER_REPORT == 0 || done == count) {
                System.out.printf(
                        "%d %s seeds clean and %d failed in %.1f s%n",
                        done - failed, kind, failed, (System.nanoTime() - startNanos) / 1e9);
            }
        }
        System.out.println("events: " + events);
        System.out.println("trace: " + Long.toHexString(trace));
        System.exit(failed == 0 ? 0 : 1);
    }
}
