package awefs.simulation.cluster;

import awefs.env.Pool;
import java.util.Map;

/**
 * A node's clocks. Its pools run each task at once, since a node never waits and a thread would only slow the
 * simulation.
 */
final class NodeEnvironment extends SimulatedProcess {
    long processId;

    NodeEnvironment(Simulator simulator) {
        super(simulator, null, Map.of());
    }

    @Override
    public long processId() {
        return processId;
    }

    @Override
    public Pool newPool(String name, int threads) {
        return new Pool() {
            @Override
            public boolean tryExecute(Runnable task) {
                task.run();
                return true;
            }

            @Override
            public void shutdown() {}

            @Override
            public boolean isShutdown() {
                return false;
            }

            @Override
            public void finish() {}
        };
    }
}
