package awefs.simulation.volume;

import java.util.function.Predicate;

/** Runs seeds of whole volumes. {@code scripts/simulate} starts this. */
public final class VolumeSimulation extends SeedRunner {
    VolumeSimulation() {
        super("volume");
    }

    @Override
    protected long run(long seed) {
        return run(seed, workload -> true);
    }

    /** Runs a seed with only some of its workloads. */
    long run(long seed, Predicate<Workload> kept) {
        Scenario scenario = Scenario.pick(seed);
        return run(
                seed, scenario.shape(), scenario, cluster -> new VolumeRun(cluster, scenario, kept, this::count).run());
    }

    /** Takes the number of seeds and the first one. */
    public static void main(String[] arguments) {
        new VolumeSimulation().runAndExit(arguments);
    }
}
