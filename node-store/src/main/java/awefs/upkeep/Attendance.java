package awefs.upkeep;

import awefs.client.Connections;
import awefs.client.Latecomers;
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
import java.util.TreeMap;
import java.util.function.Function;

/**
 * The data nodes at one moment: what the metadata says of them, and which answer.
 *
 * @param reports of those that answer
 */
record Attendance(Records.Volume volume, Records.Totals totals, Map<NodeId, Usage.Report> reports) {
    private static final Duration PATIENCE = Duration.ofSeconds(20);
    private static final Duration BRIEFLY = Duration.ofSeconds(4);

    /** Waits long for a node, since a job leaves out those that do not answer. One that was silent before gets less. */
    static Attendance take(VolumeClient client) {
        return take(client, name -> client.members().wasSilent(name) ? BRIEFLY : PATIENCE);
    }

    /** For a report that a person is waiting for. */
    static Attendance glance(VolumeClient client) {
        return take(client, name -> BRIEFLY);
    }

    private static Attendance take(VolumeClient client, Function<String, Duration> usual) {
        Queries.Answer answer = Futures.await(client.refresh());
        return new Attendance(answer.getVolume(), answer.getTotals(), reports(client.connections(), usual));
    }

    static Map<NodeId, Usage.Report> reports(Connections connections) {
        return reports(connections, name -> PATIENCE);
    }

    private static Map<NodeId, Usage.Report> reports(Connections connections, Function<String, Duration> usual) {
        Members members = connections.members();
        Map<NodeId, Usage.Report> reports = new TreeMap<>();
        Futures.awaitSuccesses(Latecomers.cutOff(
                        members.usage(PATIENCE),
                        connections.config().redundancy().t(),
                        name -> members.node(new NodeId(name)).allowing(usual.apply(name))))
                .forEach((name, report) -> reports.put(new NodeId(name), report));
        return reports;
    }

    /** Whether a node answers, and its store works. */
    boolean isWritable(NodeId node) {
        Usage.Report report = reports.get(node);
        return report != null && report.damage().isEmpty();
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

    /** Stripes that are known to have fewer than {@code k} fragments left. */
    static long lostStripes(Records.Totals totals, int t) {
        return totals.getDegradedStripesMap().entrySet().stream()
                .filter(count -> count.getKey() > 2 * t)
                .mapToLong(Map.Entry::getValue)
                .sum();
    }

    static long degradedStripes(Records.Totals totals) {
        return totals.getDegradedStripesMap().values().stream()
                .mapToLong(Long::longValue)
                .sum();
    }
}
