package awefs.upkeep.status;

import awefs.client.OldFormatException;
import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.coding.Redundancy;
import awefs.config.identity.Role;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.directory.NodeId;
import awefs.model.backup.BackupState;
import awefs.model.status.Totals;
import awefs.model.status.Usage;
import awefs.model.volume.Volume;
import awefs.protocol.codec.DelegationOps;
import awefs.protocol.rpc.Host;
import awefs.register.UnavailableException;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.recode.Recoding;
import awefs.upkeep.recode.RecodingDuty;
import awefs.upkeep.registers.RegisterMembership;
import awefs.upkeep.repair.AbsentStores;
import awefs.upkeep.repair.RestoreState;
import awefs.upkeep.scan.BucketRefusals;
import awefs.upkeep.scan.ClockCheck;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.SpotCheck;
import awefs.upkeep.scan.StripePages;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Works out a volume's {@link Status}. It works without the metadata too, and then says so. */
public final class StatusCheck {

    /** How old a listing of the backups may be for a status that spares the buckets. */
    private static final Duration BUCKET_LISTING_AGE = Duration.ofHours(1);

    private final Redundancy redundancy;
    private final VolumeConfig config;
    private final List<Status.Node> nodes;
    private final Totals totals;
    private String lastBackup = "";
    private BackupHealth backup = BackupHealth.UNKNOWN;
    private int format;
    private String durability = "";
    private String names = "";
    private final int keyGeneration;

    private StatusCheck(Connections connections, List<Status.Node> nodes, Totals totals) {
        VolumeConfig config = connections.config();
        this.redundancy = connections.coding().redundancy();
        this.keyGeneration = connections.coding().keyGeneration();
        this.config = config;
        this.nodes = nodes;
        this.totals = totals;
    }

    /** Opens the volume just for this. */
    public static Status of(Host host, VolumeConfig config) {
        try (Connections connections = Connections.to(host, config)) {
            // Only to start the handshakes, so that they overlap with the one to the leader.
            new NodeSurvey(connections, Probing.THOROUGH);
            try (VolumeClient client = VolumeClient.openWithoutMigration(connections, Duration.ofSeconds(4))) {
                return of(client);
            }
        } catch (UnavailableException e) {
            Status nodesAlone;
            try (Connections connections = Connections.to(host, config)) {
                nodesAlone = withoutMetadata(connections, e, Probing.THOROUGH);
            }
            boolean mayAnswer = !(e instanceof OldFormatException)
                    && nodesAlone.nodes().stream().anyMatch(Status.Node::leader)
                    && nodesAlone.nodes().stream()
                                    .filter(node -> node.has(Role.META) && node.isFaulty())
                                    .count()
                            <= config.spareReplicas(config.replicas().size());
            return mayAnswer ? ofBusy(host, config, nodesAlone) : nodesAlone;
        }
    }

    /** The replicas have a leader, so it may only be this machine or the link that was slow. */
    private static Status ofBusy(Host host, VolumeConfig config, Status otherwise) {
        try (VolumeClient client = VolumeClient.openWithoutMigration(host, config)) {
            return of(client);
        } catch (UnavailableException e) {
            return otherwise;
        }
    }

    public static Status of(VolumeClient client) {
        return of(client, Probing.THOROUGH);
    }

    public static Status of(VolumeClient client, Probing probing) {
        NodeSurvey survey = new NodeSurvey(client.connections(), probing);
        Set<NodeId> spared = probing.spared(client.connections());
        CompletableFuture<ClockCheck> clock = ClockCheck.ask(client.connections());

        BackupHealth backup =
                BackupHealth.of(client.meta(), client.backups(), spared.isEmpty() ? Duration.ZERO : BUCKET_LISTING_AGE);
        // Honest nodes lack what stale metadata places on them, and what a restore has not yet looked for.
        Set<NodeId> unread =
                backup.isAhead() || RestoreState.recordOf(client.meta()).searching()
                        ? Set.of()
                        : new SpotCheck(client.meta(), client.connections(), client.stripes(), spared)
                                .await(node -> survey.usage().containsKey(node.name()))
                                .silent();
        Totals totals = StripePages.settledTotals(client.meta());
        Volume volume = client.meta().volume();
        BucketRefusals refusals = new BucketRefusals(client.meta(), client.connections());
        StatusCheck check = new StatusCheck(
                client.connections(),
                survey.nodes(totals, unread, probing == Probing.THOROUGH ? refusals.retried() : refusals.recorded()),
                totals);
        check.format = volume.format();
        check.durability = volume.settings().durability().toString();
        check.names = volume.settings().privateNames() ? "private" : "plain";
        Map<NodeId, Usage.Report> reports = new TreeMap<>();
        survey.usage().forEach((name, report) -> reports.put(new NodeId(name), report));
        ClusterView stores = new ClusterView(volume, totals, reports);
        BackupState backups = client.meta().state().backups();
        check.backup = backup;
        check.lastBackup = backups.saved()
                .map(time -> time.truncatedTo(ChronoUnit.SECONDS).toString())
                .orElse("");
        if (backup.isAhead()) {
            return check.judge(false, new Advice(check.nodes).onBackup(backup));
        }
        StoreSurvey copies = new StoreSurvey(
                client.meta(),
                client.connections(),
                client.stripes(),
                stores,
                Stream.concat(unread.stream(), spared.stream()).collect(Collectors.toSet()));
        return check.judge(
                true,
                check.advise(client, survey, stores, copies, backups)
                        .onClock(
                                client.env().await(clock),
                                client.connections().dialer().expiries(),
                                client.env().now()));
    }

    private Advice advise(
            VolumeClient client, NodeSurvey survey, ClusterView stores, StoreSurvey copies, BackupState backups) {
        return new Advice(nodes)
                .onRestore(RestoreState.of(client.meta(), stores), config::lists)
                .onNodes()
                .onDelegations(client.meta().ask(DelegationOps.holders()))
                .onStores(stores)
                .onOldCopies(copies.incomplete())
                .withWarnings(StoreSurvey.missingHere(config, nodes))
                .withWarnings(copies.warnings())
                .withWarnings(StoreSurvey.outdatedKit(config, stores.volume()))
                .onVersionedBuckets(survey.versionedBuckets())
                .onSlowNodes(survey.slowNodes())
                .onDirectory(
                        RegisterMembership.isSettled(client.meta(), client.connections()),
                        RegisterMembership.unfilled(stores))
                .onAbsentStores(AbsentStores.of(client.meta(), client.connections(), stores))
                .onStripes(totals.degraded(), totals.stripesLackingOver(2 * redundancy.t()))
                .onBackup(backup)
                .onHolds(backups.holds(), totals.retained().pinnedBytes())
                .onRetained(totals.retained())
                .withWarnings(config.upkeepKeys()
                        .messages(config.file(), stores.volume().settings()))
                .onKey(KeyRotation.isExposed(stores.volume()))
                .onRecoding(
                        RecodingDuty.isUnfinished(client.meta(), Recoding.REENCRYPT),
                        RecodingDuty.isUnfinished(client.meta(), Recoding.RESHAPE),
                        redundancy.k());
    }

    /** What can be said when the metadata does not answer, or has an older format. */
    public static Status withoutMetadata(Connections connections, UnavailableException cause, Probing probing) {
        Totals none = Totals.NONE;
        StatusCheck check = new StatusCheck(
                connections, new NodeSurvey(connections, probing).nodes(none, Set.of(), Map.of()), none);
        if (cause instanceof OldFormatException old) {
            check.format = old.format();
        }
        Advice advice = new Advice(check.nodes)
                .withoutMetadata(
                        String.valueOf(cause.getMessage()),
                        new VolumeHome(connections.config().directory()).howToStart())
                .onCertificates(
                        connections.dialer().expiries(), connections.env().now());
        return check.judge(false, advice);
    }

    private Status judge(boolean metadataAnswers, Advice advice) {
        long lacking = totals.degraded();
        int mostLacking = totals.mostLacking();
        long onDownNodes = nodes.stream()
                .filter(node -> node.state().equals(Status.Node.DOWN))
                .mapToLong(node -> totals.node(node.name()).fragments())
                .max()
                .orElse(0);
        int faultyData = count(Role.DATA, Status.Node::isFaulty);
        int writable = count(
                Role.DATA,
                node -> Set.of(Status.Node.UP, Status.Node.SUSPECT, Status.Node.FULL)
                        .contains(node.state()));
        int replicas = count(Role.META, node -> !node.state().equals(Status.Node.DRAINED));
        int spareReplicas = config.spareReplicas(replicas) - count(Role.META, Status.Node::isFaulty);
        String health = !metadataAnswers || writable < redundancy.writeQuorum() || mostLacking > 2 * redundancy.t()
                ? Status.UNAVAILABLE
                : advice.hasFaults() ? Status.DEGRADED : Status.OK;
        return new Status(
                health,
                redundancy.t(),
                redundancy.k(),
                totals.allocatedBytes(),
                nodes.stream().mapToLong(Status.Node::storedBytes).sum(),
                totals.stagedBytes(),
                totals.retained().snapshots(),
                totals.retained().snapshotBytes(),
                totals.retained().pinnedBytes(),
                totals.stripes(),
                Math.max(lacking, onDownNodes),
                Math.max(0, redundancy.t() - Math.max(faultyData, mostLacking)),
                Math.max(0, spareReplicas),
                lastBackup,
                backup.state(),
                format,
                durability,
                names,
                keyGeneration,
                nodes,
                advice.lines());
    }

    private int count(Role role, Predicate<Status.Node> which) {
        return (int) nodes.stream().filter(node -> node.has(role)).filter(which).count();
    }
}
