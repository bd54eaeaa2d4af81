package awefs.simulation.volume;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.text.FormatVersion;
import awefs.simulation.cluster.SimulatedCluster;
import java.util.List;
import java.util.SplittableRandom;

/**
 * What a seed decides before anything runs.
 *
 * @param faulty whether anything goes wrong; if not, no call may fail
 * @param distant whether the data nodes are an ocean away
 * @param crawls whether a wiped node later lists its fragments at a crawl
 * @param restores whether the metadata is lost in the end
 * @param delegates whether the volume has {@code durability = "fsync"}, for most of the time
 * @param recodes whether keys are rotated and renewed, and data re-encrypted and reshaped
 * @param snapshots whether snapshots and clones are made
 */
record Scenario(
        SimulatedCluster.Shape shape,
        int mounts,
        boolean faulty,
        boolean distant,
        boolean crawls,
        boolean restores,
        boolean delegates,
        boolean snapshots,
        boolean recodes,
        boolean compresses) {
    /** Whether a change can be lost after its call has returned. */
    boolean losesUnsynced() {
        return faulty && delegates;
    }

    static Scenario pick(long seed) {
        SplittableRandom random = new SplittableRandom(seed).split();
        Redundancy redundancy = new Redundancy(random.nextInt(12) == 0 ? 2 : 1, 1 + random.nextInt(3));
        int dataNodes = Math.max(redundancy.n(), 3 * redundancy.t() + 1) + random.nextInt(3);
        int replicas = List.of(1, 3, 3, 3, 4).get(random.nextInt(5));
        int format = random.nextInt(4) == 0 ? FormatVersion.FIRST : FormatVersion.LATEST;
        Geometry geometry = new Geometry(256 << random.nextInt(4), 64);
        boolean distant = random.nextInt(10) == 0;
        return new Scenario(
                new SimulatedCluster.Shape(redundancy, dataNodes, replicas, format, geometry),
                2 + random.nextInt(2),
                random.nextInt(8) > 0,
                distant,
                !distant && random.nextInt(8) == 0,
                random.nextInt(4) == 0,
                random.nextBoolean(),
                random.nextBoolean(),
                random.nextInt(3) == 0,
                random.nextInt(3) == 0);
    }
}
