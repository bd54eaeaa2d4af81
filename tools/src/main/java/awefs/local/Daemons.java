package awefs.local;

import awefs.config.identity.Role;
import awefs.config.node.NodeConfig;
import awefs.config.node.StorePresence;
import awefs.daemon.Daemon;
import awefs.datanode.DataDaemon;
import awefs.datanode.StoreResources;
import awefs.env.Environment;
import awefs.metanode.MetaDaemon;
import awefs.metanode.raft.RaftSettings;
import awefs.protocol.rpc.Service;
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

    /** Starts a node behind an interceptor, which may watch its answers or falsify them. */
    public Daemon start(NodeConfig node, UnaryOperator<Service> interceptor) {
        return node.role() == Role.DATA
                ? DataDaemon.start(shared, node, interceptor)
                : MetaDaemon.start(shared.env(), node, RaftSettings.STANDARD, interceptor);
    }
}
