package awefs.local;

import awefs.common.config.NodeConfig;
import awefs.common.config.Role;
import awefs.common.config.StorePresence;
import awefs.common.env.Environment;
import awefs.common.rpc.Service;
import awefs.daemon.Daemon;
import awefs.daemon.data.DataDaemon;
import awefs.daemon.data.StoreResources;
import awefs.daemon.replica.MetaDaemon;
import awefs.daemon.replica.RaftSettings;
import java.time.Duration;
import java.util.function.UnaryOperator;

/** Starts a node of either role in this process. */
public final class Daemons {
    private final StoreResources shared;

    public Daemons(Environment env) {
        this.shared = StoreResources.create(env);
    }

    /** Starts a node of a local cluster, which {@code cluster fault} can make misbehave. */
    public Daemon startFallible(NodeConfig node) {
        // A recovery may have given it a store outside its bundle, and so a disk that may not be mounted.
        return !node.store().startsWith(node.directory()) && new StorePresence(node).isMissing()
                ? new WaitingNode(shared.env(), node, () -> startBehindSwitch(node))
                : startBehindSwitch(node);
    }

    private Daemon startBehindSwitch(NodeConfig node) {
        FaultSwitch fault = new FaultSwitch(shared.env(), node.directory());
        return start(node, honest -> {
            FaultSwitch.set(node.directory(), Fault.NONE, Duration.ZERO);
            return node.role() == Role.DATA ? new LyingDataService(honest, fault) : new LyingMetaService(honest, fault);
        });
    }

    /** Starts a node behind a front, which may watch its answers or falsify them. */
    public Daemon start(NodeConfig node, UnaryOperator<Service> front) {
        return node.role() == Role.DATA
                ? DataDaemon.start(shared, node, front)
                : MetaDaemon.start(shared.env(), node, RaftSettings.STANDARD, front);
    }
}
