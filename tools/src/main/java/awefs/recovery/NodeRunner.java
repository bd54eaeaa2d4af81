package awefs.recovery;

import awefs.config.kit.Hosting;
import awefs.config.node.NodeConfig;
import awefs.config.volume.VolumeHome;
import awefs.env.Environment;
import awefs.local.LocalCluster;
import awefs.local.TemporaryNodes;
import java.util.List;
import java.util.Map;

/** Starts and stops the nodes of a directory: in this process for an embedded volume, and as a cluster's otherwise. */
final class NodeRunner implements AutoCloseable {
    private final VolumeHome home;
    private final boolean inProcess;
    private final TemporaryNodes temporary;
    private final LocalCluster cluster;

    NodeRunner(Environment env, VolumeHome home, Hosting hosting) {
        this.home = home;
        this.inProcess = hosting == Hosting.EMBEDDED;
        this.temporary = new TemporaryNodes(env);
        this.cluster = new LocalCluster(home.directory());
    }

    /** Starts those that do not run yet, and returns why each of those failed that did. */
    Map<String, String> start(List<String> names) {
        return inProcess
                ? temporary.start(names.stream()
                        .filter(name -> !temporary.runs(name))
                        .map(name -> NodeConfig.read(home.bundle(name)))
                        .toList())
                : cluster.startEach(names);
    }

    void stop(List<String> names) {
        temporary.stop(names);
        names.forEach(cluster::stop);
    }

    /** The nodes of a cluster stay up. */
    @Override
    public void close() {
        temporary.close();
    }
}
