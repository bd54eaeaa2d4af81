package awefs.simulation.handover;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.text.FormatVersion;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.volume.SeedRunner;
import java.util.List;
import java.util.SplittableRandom;

/** Runs seeds in which two machines share a volume on buckets. {@code scripts/simulate} starts this. */
public final class HandoverSimulation extends SeedRunner {
    HandoverSimulation() {
        super("handover");
    }

    @Override
    protected long run(long seed) {
        SplittableRandom random = new SplittableRandom(seed).split();
        Redundancy redundancy = new Redundancy(1, List.of(1, 2, 2, 2, 3).get(random.nextInt(5)));
        SimulatedCluster.Shape shape = new SimulatedCluster.Shape(
                redundancy,
                redundancy.n() + random.nextInt(5) / 4,
                1,
                FormatVersion.LATEST,
                new Geometry(256 << random.nextInt(3), 256));
        return run(
                seed,
                shape,
                shape,
                cluster -> new HandoverRun(cluster, shape.geometry().blockBytes(), this::count).run());
    }

    /** Takes the number of seeds and the first one. */
    public static void main(String[] arguments) {
        new HandoverSimulation().runAndExit(arguments);
    }
}
