package awefs.local;

import awefs.config.NodeConfig;
import awefs.config.Role;
import awefs.data.DataDaemon;
import awefs.meta.raft.MetaDaemon;
import awefs.meta.raft.RaftSettings;
import awefs.rpc.Daemon;
import awefs.rpc.Service;
import java.time.Duration;
import java.util.function.UnaryOperator;

/** Starts a node of either role in this process. */
public final class Daemons {
    private Daemons() {}

    /** Starts a node of a local cluster, which {@code cluster fault} can make misbehave. */
    public static Daemon startFallible(NodeConfig node) {
        FaultSwitch fault = new FaultSwitch(node.directory());
        return start(node, honest -> {
            fault.set(Fault.NONE, Duration.ZERO);
            return node.role() == Role.DATA ? new LyingDataService(honest, fault) : new LyingMetaService(honest, fault);
        });
    }

    /** Starts a node behind a front, which may watch its answers or falsify them. */
    public static Daemon start(NodeConfig node, UnaryOperator<Service> front) {
        return node.role() == Role.DATA
                ? DataDaemon.start(node, front)
                : MetaDaemon.start(node, RaftSettings.STANDARD, front);
    }
}
