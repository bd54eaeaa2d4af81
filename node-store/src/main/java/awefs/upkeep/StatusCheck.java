package awefs.upkeep;

import awefs.client.Connections;
import awefs.client.VolumeClient;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.config.Role;
import awefs.config.VolumeConfig;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.meta.RecordCodec;
import awefs.register.Futures;
import awefs.register.UnavailableException;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Predicate;

/** Works out a volume's {@link Status}. It works without the metadata too, and then says so. */
public final class StatusCheck {
    private static final int SPOT_CHECKED_STRIPES = 6;

    private final Redundancy redundancy;
    private final boolean byzantineMeta;
    private final List<Status.Node> nodes;
    private final Records.Totals totals;
    private String lastBackup = "";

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
        spotCheck(client);
        Records.Totals totals = StripePages.settledTotals(client);
        StatusCheck check = new StatusCheck(client.config(), survey.nodes(totals), totals);
        check.lastBackup = new Notes(client)
                .lastRun(Backup.JOB)
                .map(time -> time.truncatedTo(ChronoUnit.SECONDS).toString())
                .orElse("");
        Advice advice = new Advice(check.nodes)
                .onNodes(check.redundancy.t())
                .onStripes(Attendance.degradedStripes(totals))
                .onCertificates(client.connections().tls().expiries());
        return check.judge(true, advice);
    }

    /** What can be said when the metadata does not answer. */
    public static Status withoutMetadata(VolumeConfig config, UnavailableException cause) {
        try (Connections connections = Connections.to(config)) {
            Records.Totals none = Records.Totals.getDefaultInstance();
            StatusCheck check = new StatusCheck(config, new NodeSurvey(connections).nodes(none), none);
            Advice advice = new Advice(check.nodes)
                    .withoutMetadata(String.valueOf(cause.getMessage()))
                    .onCertificates(connections.tls().expiries());
            return check.judge(false, advice);
        }
    }

    /** Reads one cell of a few stripes from every node, since reads alone may never ask the node that lies. */
    private static void spotCheck(VolumeClient client) {
        byte[] somewhere = new byte[StripeId.BYTES];
        ThreadLocalRandom.current().nextBytes(somewhere);
        List<Stripe> sample =
                new StripePages(client.queries(), false, ByteString.copyFrom(somewhere)).next(SPOT_CHECKED_STRIPES);
        if (sample.isEmpty()) {
            sample = new StripePages(client.queries(), false, ByteString.EMPTY).next(SPOT_CHECKED_STRIPES);
        }
        Map<Location, CompletableFuture<Verdict>> verdicts = new LinkedHashMap<>();
        for (Stripe stripe : sample) {
            for (int index = 0; index < stripe.fragments().size(); index++) {
                if (stripe.fragments().get(index).acknowledged()) {
                    verdicts.put(
                            stripe.location(index),
                            Verdict.of(client, stripe, index, new Range(0, 1), NodeSurvey.ASKING_TIME));
                }
            }
        }
        verdicts.values().removeIf(verdict -> !verdict.join().isBad());
        Futures.await(Futures.all(verdicts.keySet().stream()
                .map(bad ->
                        client.sessions().submit(Commands.Command.newBuilder().setBadReply(RecordCodec.encode(bad))))
                .toList()));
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
        int spareReplicas = (replicas - 1) / (byzantineMeta ? 3 : 2) - count(Role.META, Status.Node::isFaulty);
        String health = !metadataAnswers || writable < redundancy.writeQuorum() || mostLacking > 2 * redundancy.t()
                ? Status.UNAVAILABLE
                : lacking > 0 || nodes.stream().anyMatch(Status.Node::isFaulty) ? Status.DEGRADED : Status.OK;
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
                nodes,
                advice.lines());
    }

    private int count(Role role, Predicate<Status.Node> which) {
        return (int) nodes.stream().filter(node -> node.has(role)).filter(which).count();
    }
}
