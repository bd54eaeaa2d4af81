package awefs.upkeep;

import awefs.client.Connections;
import awefs.client.VolumeClient;
import awefs.coding.Redundancy;
import awefs.config.Role;
import awefs.config.VolumeConfig;
import awefs.data.Usage;
import awefs.directory.NodeId;
import awefs.register.UnavailableException;
import awefs.wire.Records;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;

/** Works out a volume's {@link Status}. It works without the metadata too, and then says so. */
public final class StatusCheck {

    private final Redundancy redundancy;
    private final boolean byzantineMeta;
    private final List<Status.Node> nodes;
    private final Records.Totals totals;
    private String lastBackup = "";
    private int format;

    private StatusCheck(VolumeConfig config, List<Status.Node> nodes, Records.Totals totals) {
        this.redundancy = config.redundancy();
        this.byzantineMeta = config.byzantineMeta();
        this.nodes = nodes;
        this.totals = totals;
    }

    /** Opens the volume just for this. */
    public static Status of(VolumeConfig config) {
        try (Connections connections = Connections.to(config)) {
            // Only to start the handshakes, so that they overlap with the one to the leader.
            new NodeSurvey(connections);
            try (VolumeClient client = VolumeClient.open(connections, Duration.ofSeconds(4))) {
                return of(client);
            } catch (UnavailableException e) {
                return withoutMetadata(config, e);
            }
        }
    }

    public static Status of(VolumeClient client) {
        NodeSurvey survey = new NodeSurvey(client.connections());

        // Until a restore has looked for moved fragments, honest nodes lack what the record places on them.
        Set<NodeId> unread = Recovery.noteOf(client).getSearching()
                ? Set.of()
                : new SpotCheck(client)
                        .await(node -> survey.usage().containsKey(node.name()))
                        .silent();
        Records.Totals totals = StripePages.settledTotals(client);
        Records.Volume volume = client.volume();
        StatusCheck check = new StatusCheck(client.config(), survey.nodes(totals, unread), totals);
        check.format = volume.getFormat();
        Map<NodeId, Usage.Report> reports = new TreeMap<>();
        survey.usage().forEach((name, report) -> reports.put(new NodeId(name), report));
        Attendance stores = new Attendance(volume, totals, reports);
        check.lastBackup = new Notes(client)
                .lastRun(Backup.JOB)
                .map(time -> time.truncatedTo(ChronoUnit.SECONDS).toString())
                .orElse("");
        Advice advice = new Advice(check.nodes)
                .onRestore(Recovery.of(client, stores), client.config()::lists)
                .onNodes(check.redundancy.t())
                .onStores(stores)
                .onSlowNodes(survey.slowNodes())
                .onDirectory(DirectoryMembership.isSettled(client))
                .onStripes(Attendance.degradedStripes(totals), Attendance.lostStripes(totals, check.redundancy.t()))
                .onFormat(
                        volume.getFormat(), survey.reports(), () -> Upgrade.obstacles(client, volume, survey.reports()))
                .onCertificates(client.connections().tls().expiries());
        return check.judge(true, advice);
    }

    /** What can be said when the metadata does not answer. */
    public static Status withoutMetadata(VolumeConfig config, UnavailableException cause) {
        try (Connections connections = Connections.to(config)) {
            Records.Totals none = Records.Totals.getDefaultInstance();
            StatusCheck check = new StatusCheck(config, new NodeSurvey(connections).nodes(none, Set.of()), none);
            Advice advice = new Advice(check.nodes)
                    .withoutMetadata(String.valueOf(cause.getMessage()))
                    .onCertificates(connections.tls().expiries());
            return check.judge(false, advice);
        }
    }

    private Status judge(boolean metadataAnswers, Advice advice) {
        long lacking = Attendance.degradedStripes(totals);
        int mostLacking = totals.getDegradedStripesMap().entrySet().stream()
                .filter(count -> count.getValue() > 0)
                .mapToInt(Map.Entry::getKey)
                .max()
                .orElse(0);
        long onDownNodes = nodes.stream()
                .filter(node -> node.state().equals(Status.Node.DOWN))
                .mapToLong(node -> totals.getNodesOrDefault(node.name(), Records.NodeTotals.getDefaultInstance())
                        .getFragments())
                .max()
                .orElse(0);
        int faultyData = count(Role.DATA, Status.Node::isFaulty);
        int writable = count(
                Role.DATA,
                node -> node.state().equals(Status.Node.UP) || node.state().equals(Status.Node.SUSPECT));
        int replicas = count(Role.META, node -> !node.state().equals(Status.Node.DRAINED));
        int spareReplicas = NodeSurvey.spareReplicas(replicas, byzantineMeta) - count(Role.META, Status.Node::isFaulty);
        String health = !metadataAnswers || writable < redundancy.writeQuorum() || mostLacking > 2 * redundancy.t()
                ? Status.UNAVAILABLE
                : advice.hasFaults() ? Status.DEGRADED : Status.OK;
        return new Status(
                health,
                redundancy.t(),
                redundancy.k(),
                totals.getAllocatedBytes(),
                nodes.stream().mapToLong(Status.Node::storedBytes).sum(),
                totals.getStripes(),
                Math.max(lacking, onDownNodes),
                Math.max(0, redundancy.t() - Math.max(faultyData, mostLacking)),
                Math.max(0, spareReplicas),
                lastBackup,
                format,
                nodes,
                advice.lines());
    }

    private int count(Role role, Predicate<Status.Node> which) {
        return (int) nodes.stream().filter(node -> node.has(role)).filter(which).count();
    }
}
