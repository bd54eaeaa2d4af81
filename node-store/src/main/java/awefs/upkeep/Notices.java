package awefs.upkeep;

import awefs.client.Connections;
import awefs.client.Latecomers;
import awefs.client.VolumeClient;
import awefs.config.FormatVersion;
import awefs.directory.NodeId;
import awefs.register.Futures;
import awefs.wire.Records;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/**
 * Tells the nodes what they must know without the metadata: the volume's format, and its clients. Both only move
 * forward.
 */
public final class Notices {
    static final Duration PATIENCE = Duration.ofSeconds(20);
    private static final Duration USUAL_TIME = Duration.ofSeconds(5);

    private Notices() {}

    /** Returns the nodes that could not be told. Upkeep tells them when they are back. */
    public static List<String> spread(VolumeClient client) {
        Records.Volume volume = client.volume();
        Map<String, Records.NodeReport> reports = send(client.connections(), of(volume));
        return volume.getMembersList().stream()
                .map(Records.Member::getName)
                .filter(name -> !reports.containsKey(name)
                        || FormatVersion.orFirst(reports.get(name).getFormat()) < volume.getFormat())
                .toList();
    }

    static Records.Notice of(Records.VolumeOrBuilder volume) {
        Records.Notice.Builder notice = Records.Notice.newBuilder().setFormat(volume.getFormat());
        for (Records.Client client : volume.getClientsList()) {
            if (Enrolment.isRevoked(client)) {
                notice.addRevoked(client);
            } else {
                notice.addEnrolled(client);
            }
        }
        return notice.build();
    }

    /** The reports of the nodes that answer. */
    static Map<String, Records.NodeReport> send(Connections connections, Records.Notice notice) {
        return Futures.awaitSuccesses(Latecomers.cutOff(
                connections.notifyNodes(notice, PATIENCE),
                connections.config().redundancy().t(),
                name -> connections.members().node(new NodeId(name)).allowing(USUAL_TIME)));
    }
}
