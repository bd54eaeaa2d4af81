package awefs.upkeep;

import awefs.client.Members;
import awefs.client.VolumeClient;
import awefs.data.Usage;
import awefs.directory.NodeId;
import awefs.register.Futures;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;

/**
 * The data nodes at one moment: what the metadata says of them, and which answer.
 *
 * @param reports of those that answer
 */
record Attendance(Records.Volume volume, Records.Totals totals, Map<NodeId, Usage.Report> reports) {
    private static final Duration ASKING_TIME = Duration.ofSeconds(4);

    static Attendance take(VolumeClient client) {
        Queries.Answer answer = Futures.await(client.refresh());
        Map<NodeId, Usage.Report> reports = new TreeMap<>();
        client.members()
                .usage(ASKING_TIME)
                .forEach((name, asked) -> asked.thenApply(Optional::of)
                        .exceptionally(silent -> Optional.empty())
                        .join()
                        .ifPresent(report -> reports.put(new NodeId(name), report)));
        return new Attendance(answer.getVolume(), answer.getTotals(), reports);
    }

    boolean isUp(NodeId node) {
        return reports.containsKey(node);
    }

    /** Those that take new fragments. */
    List<NodeId> active() {
        return Members.active(volume.getMembersList()).stream()
                .map(member -> new NodeId(member.getName()))
                .toList();
    }

    List<NodeId> activeButDown() {
        return active().stream().filter(node -> !isUp(node)).toList();
    }

    /** Whether a fragment could be written to the node now. */
    boolean hasRoom(NodeId node) {
        Usage.Report report = reports.get(node);
        return report != null && report.usage().freeBytes() > 0 && active().contains(node);
    }

    boolean isSuspect(NodeId node) {
        return record(node).getSuspect();
    }

    Records.NodeTotals record(NodeId node) {
        return totals.getNodesOrDefault(node.name(), Records.NodeTotals.getDefaultInstance());
    }

    /** Whether a node answers from another store than the one whose fragments were last checked. */
    boolean hasNewStore(Records.Member member) {
        Usage.Report report = reports.get(new NodeId(member.getName()));
        return report != null && !report.incarnation().equals(member.getIncarnation());
    }

    /** What the nodes that answer hold together. */
    long storedBytes() {
        return volume.getMembersList().stream()
                .mapToLong(member -> {
                    Usage.Report report = reports.get(new NodeId(member.getName()));
                    return report == null ? 0 : storedBytes(member, report, totals, volume.getK());
                })
                .sum();
    }

    /** A bucket could say only by listing everything, so its fragments are taken to be of average size. */
    static long storedBytes(Records.Member member, Usage.Report report, Records.Totals totals, int k) {
        long fragments = totals.getNodesOrDefault(member.getName(), Records.NodeTotals.getDefaultInstance())
                .getFragments();
        return Members.isDaemon(member)
                ? report.usage().storedBytes()
                : fragments * (totals.getStripeBytes() / Math.max(1, totals.getStripes()) / k);
    }

    static long degradedStripes(Records.Totals totals) {
        return totals.getDegradedStripesMap().values().stream()
                .mapToLong(Long::longValue)
                .sum();
    }
}
