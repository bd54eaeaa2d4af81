package awefs.local;

import awefs.config.node.NodeConfig;
import awefs.config.node.StorePresence;
import awefs.daemon.Daemon;
import awefs.env.Environment;
import awefs.env.Pool;
import java.time.Duration;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A node on this machine whose store is missing. It starts once its disk is back, or it may have a new store. */
final class WaitingNode implements Daemon {
    private static final Logger LOG = LoggerFactory.getLogger(WaitingNode.class);
    private static final Duration LOOK_EVERY = Duration.ofMillis(500);

    private final NodeConfig node;
    private final Supplier<Daemon> start;
    private final Pool thread;
    private volatile @Nullable Daemon running;
    private String lastFailure = "";

    WaitingNode(Environment env, NodeConfig node, Supplier<Daemon> start) {
        this.node = node;
        this.start = start;
        this.thread = env.newPool("waiting-" + node.name(), 1);
        LOG.error("{}", new StorePresence(node).complaint());
        env.repeat(thread, LOOK_EVERY, this::startIfPossible);
    }

    private void startIfPossible() {
        try {
            if (running == null && !new StorePresence(node).isMissing()) {
                running = start.get();
                LOG.info("{} has a store again, and runs", node.name());
            }
        } catch (RuntimeException e) {
            if (!e.toString().equals(lastFailure)) {
                lastFailure = e.toString();
                LOG.error("{} cannot start: {}", node.name(), e.getMessage());
            }
        }
    }

    @Override
    public void close() {
        thread.finish();
        Daemon started = running;
        if (started != null) {
            started.close();
        }
    }
}
