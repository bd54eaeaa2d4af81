package awefs.upkeep.scan;

import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.client.connections.Members;
import awefs.client.quorum.LateReplies;
import awefs.directory.NodeId;
import awefs.model.status.Totals;
import awefs.model.status.Usage;
import awefs.model.status.VolumeState;
import awefs.model.volume.Member;
import awefs.model.volume.Volume;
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
public record ClusterView(Volume volume, Totals totals, Map<NodeId, Usage.Report> reports) {
    private static final Duration TIMEOUT = Duration.ofSeconds(20);
    private static final Duration BRIEFLY = Duration.ofSeconds(4);

    /** Waits long for a node, since a job leaves out those that do not answer. One that was silent before gets less. */
    public static ClusterView take(MetaClient meta, Connections connections) {
        return recent(meta, connections, Duration.ZERO);
    }

    /** The same, but a bucket may repeat what it said up to {@code maxAge} ago. */
    public static ClusterView recent(MetaClient meta, Connections connections, Duration maxAge) {
        ClusterView view =
                take(meta, connections, name -> connections.members().wasSilent(name) ? BRIEFLY : TIMEOUT, maxAge);
        // Whoever goes on to check a new store records its name, which must be the present one.
        return !maxAge.isZero() && connections.members().buckets().stream().anyMatch(view::hasNewStore)
                ? take(meta, connections)
                : view;
    }

    /** Takes a quick view, for a report that a person is waiting for. */
    public static ClusterView glance(MetaClient meta, Connections connections) {
        return take(meta, connections, name -> BRIEFLY, Duration.ZERO);
    }

    private static ClusterView take(
            MetaClient meta, Connections connections, Function<String, Duration> usual, Duration maxAge) {
        VolumeState now = meta.state();
        return new ClusterView(now.volume(), now.totals(), reports(connections, usual, maxAge));
    }

    public static Map<NodeId, Usage.Report> reports(Connections connections) {
        return reports(connections, name -> TIMEOUT, Duration.ZERO);
    }

    private static Map<NodeId, Usage.Report> reports(
            Connections connections, Function<String, Duration> usual, Duration maxAge) {
        Members members = connections.members();
        Map<NodeId, Usage.Report> reports = new TreeMap<>();
        connections
                .env()
                .awaitSuccesses(LateReplies.cutOff(
                        connections.env(),
                        members.usage(TIMEOUT, maxAge),
                        connections.config().redundancy().t(),
                        name -> members.node(new NodeId(name)).allowing(usual.apply(name))))
                .forEach((name, report) -> reports.put(new NodeId(name), report));
        return reports;
    }

    /** Whether a node answers, and its store works. */
    public boolean isWritable(NodeId node) {
        Usage.Report report = reports.get(node);
        return report != null && report.damage().isEmpty();
    }

    public boolean isUp(NodeId node) {
        return reports.containsKey(node);
    }

    /** Those that take new fragments. */
    public List<NodeId> active() {
        return Member.active(volume.members()).stream()
                .map(member -> member.id())
                .toList();
    }

    public List<NodeId> activeButDown() {
        return active().stream().filter(node -> !isUp(node)).toList();
    }

    /** Whether a fragment could be written to the node now. */
    public boolean hasRoom(NodeId node) {
        Usage.Report report = reports.get(node);
        return report != null && report.usage().freeBytes() > 0 && active().contains(node);
    }

    public boolean isSuspect(NodeId node) {
        return record(node).suspect();
    }

    public Totals.Node record(NodeId node) {
        return totals.node(node.name());
    }

    /** Whether a node answers from another store than the one whose fragments were last checked. */
    public boolean hasNewStore(Member member) {
        Usage.Report report = reports.get(member.id());
        return report != null && !report.incarnation().equals(member.incarnation());
    }

    /** What the nodes that answer hold together. */
    public long storedBytes() {
        return volume.members().stream()
                .mapToLong(member -> {
                    Usage.Report report = reports.get(member.id());
                    return report == null
                            ? 0
                            : storedBytes(
                                    member, report, totals, volume.redundancy().k());
                })
                .sum();
    }

    /** A bucket could say only by listing everything, so the fragments of its files are taken to be of average size. */
    public static long storedBytes(Member member, Usage.Report report, Totals totals, int k) {
        Totals.Node node = totals.node(member.name());
        long fragments = node.fragments() - node.backupFragments();
        return member.isDaemon()
                ? report.usage().storedBytes()
                : fragments * (totals.stripeBytes() / Math.max(1, totals.stripes()) / k);
    }
}
