package awefs.upkeep.access;

import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.client.quorum.LateReplies;
import awefs.directory.NodeId;
import awefs.model.status.NodeReport;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.model.volume.Volume;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/**
 * Tells the nodes what they must know without the metadata: the volume's format, and its clients. Both only move
 * forward.
 */
public final class NodeNotices {
    public static final Duration TIMEOUT = Duration.ofSeconds(20);
    private static final Duration USUAL_TIME = Duration.ofSeconds(5);

    private NodeNotices() {}

    /** Returns the nodes that could not be told. Upkeep tells them when they are back. */
    public static List<String> spread(MetaClient meta, Connections connections) {
        Volume volume = meta.volume();
        Map<String, NodeReport> reports = send(connections, Notice.of(volume));
        return volume.members().stream()
                .map(Member::name)
                .filter(name -> !reports.containsKey(name) || reports.get(name).format() < volume.format())
                .toList();
    }

    /** The reports of the nodes that answer. */
    public static Map<String, NodeReport> send(Connections connections, Notice notice) {
        return connections
                .env()
                .awaitSuccesses(LateReplies.cutOff(
                        connections.env(),
                        connections.notifyNodes(notice, TIMEOUT),
                        connections.config().redundancy().t(),
                        name -> connections.members().node(new NodeId(name)).allowing(USUAL_TIME)));
    }
}
