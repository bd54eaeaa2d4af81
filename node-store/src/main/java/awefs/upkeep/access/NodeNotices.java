package awefs.upkeep.access;

import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.client.quorum.LateReplies;
import awefs.common.model.Member;
import awefs.common.model.NodeReport;
import awefs.common.model.Notice;
import awefs.common.model.Volume;
import awefs.directory.NodeId;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/**
 * Tells the nodes what they must know without the metadata: the volume's format, and its clients. Both only move
 * forward.
 */
public final class NodeNotices {
    public static final Duration PATIENCE = Duration.ofSeconds(20);
    private static final Duration USUAL_TIME = Duration.ofSeconds(5);

    private NodeNotices() {}

    /** Returns the nodes that could not be told. Upkeep tells them when they are back. */
    public static List<String> spread(VolumeClient client) {
        Volume volume = client.volume();
        Map<String, NodeReport> reports = send(client.connections(), Notice.of(volume));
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
                        connections.notifyNodes(notice, PATIENCE),
                        connections.config().redundancy().t(),
                        name -> connections.members().node(new NodeId(name)).allowing(USUAL_TIME)));
    }
}
