package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.client.Connections;
import awefs.client.Latecomers;
import awefs.client.Members;
import awefs.config.Endpoint;
import awefs.config.FormatVersion;
import awefs.config.StoreHealth;
import awefs.data.Usage;
import awefs.directory.NodeId;
import awefs.meta.RaftId;
import awefs.register.Futures;
import awefs.rpc.RpcException;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Asks every node how it is, and sets that beside what the metadata has recorded about it. */
final class NodeSurvey {
    /** A node that takes longer counts as down, unless the others are slow too. */
    private static final Duration USUAL_TIME = Duration.ofMillis(1500);

    private static final Duration PATIENCE = Duration.ofSeconds(10);
    private static final Duration CATCH_UP_TIME = Duration.ofSeconds(6);

    /** A follower hears of commits in batches, so it is always a little behind. */
    private static final long USUAL_LAG_ENTRIES = 1000;

    static final String EMPTY = "its store is empty";
    static final String DAMAGED = "it cannot use its store: ";
    static final String BEHIND = "it does not keep up with the leader";
    static final String NO_READS = "it answers no reads";

    static final String SLOW = "it answers only after ";

    /** A node that is this slow beside the others costs as much as one that lies. */
    private static final Duration CRAWL = Duration.ofSeconds(1);

    private @Nullable Map<String, Duration> slowNodes;
    private final Connections connections;
    private final Map<String, CompletableFuture<Usage.Report>> usage;
    private final Map<String, CompletableFuture<MetaWire.Standing>> standings;
    private final Map<String, CompletableFuture<Records.NodeReport>> reports;

    /** Sends the questions, and does not wait. */
    NodeSurvey(Connections connections) {
        this.connections = connections;
        Members members = connections.members();
        this.usage = Latecomers.cutOff(
                members.usage(PATIENCE),
                connections.config().redundancy().t(),
                name -> members.node(new NodeId(name)).allowing(USUAL_TIME));
        Map<String, CompletableFuture<MetaWire.Standing>> asked =
                connections.group().standings(PATIENCE);
        this.standings = Latecomers.cutOff(
                asked, spareReplicas(asked.size(), connections.config().byzantineMeta()), name -> USUAL_TIME);
        this.reports = connections.notifyNodes(Records.Notice.getDefaultInstance(), PATIENCE);
    }

    static int spareReplicas(int replicas, boolean byzantine) {
        return (replicas - 1) / (byzantine ? 3 : 2);
    }

    /** The data nodes that answer. */
    Map<String, Usage.Report> usage() {
        return Futures.awaitSuccesses(usage);
    }

    /** Those that did not answer the other questions are not waited for. */
    Map<String, Records.NodeReport> reports() {
        Map<String, CompletableFuture<Records.NodeReport>> awaited = new HashMap<>(reports);
        Set<String> answering = new HashSet<>(usage().keySet());
        answering.addAll(Futures.awaitSuccesses(standings).keySet());
        awaited.entrySet().removeIf(report -> !report.getValue().isDone() && !answering.contains(report.getKey()));
        return Futures.awaitSuccesses(awaited);
    }

    /** The daemons that answer, but much later than the others of their role. Those that seem to are asked again. */
    Map<String, Duration> slowNodes() {
        if (slowNodes == null) {
            Set<String> buckets = connections.members().list(Records.Member.Role.DATA).stream()
                    .filter(member -> !Members.isDaemon(member))
                    .map(Records.Member::getName)
                    .collect(Collectors.toSet());
            Map<String, Duration> found = new TreeMap<>(Latencies.outliers(
                    usage().keySet().stream()
                            .filter(name -> !buckets.contains(name))
                            .toList(),
                    name -> connections.members().node(new NodeId(name)).usage(PATIENCE)));
            found.putAll(Latencies.outliers(
                    Futures.awaitSuccesses(standings).keySet(),
                    name -> connections.group().standing(name, PATIENCE)));
            slowNodes = found;
        }
        return slowNodes;
    }

    /** {@code unread} are the data nodes that left a read of a fragment unanswered. */
    List<Status.Node> nodes(Records.Totals totals, Set<NodeId> unread) {
        List<MetaWire.Standing> views =
                List.copyOf(Futures.awaitSuccesses(standings).values());
        Optional<MetaWire.Standing> leader = connections.group().leaderAmong(views);
        List<Status.Node> nodes = new ArrayList<>();
        for (Records.Member member : connections.members().list(Records.Member.Role.DATA)) {
            CompletableFuture<Usage.Report> asked = usage.getOrDefault(member.getName(), notAsked());
            long storedBytes = Futures.awaitOptional(asked)
                    .map(report -> Attendance.storedBytes(
                            member,
                            report,
                            totals,
                            connections.config().redundancy().k()))
                    .orElse(0L);
            String readProblem = unread.contains(new NodeId(member.getName())) ? NO_READS : "";
            String problem = problem(
                    asked.thenApply(report -> report.damage().isEmpty() ? readProblem : DAMAGED + report.damage()));
            nodes.add(node(member, totals, problem, false, Math.min(storedBytes, member.getCapacityBytes())));
        }
        for (Records.Member member : connections.members().list(Records.Member.Role.META)) {
            String problem = problem(standings
                    .getOrDefault(member.getName(), notAsked())
                    .thenCompose(standing -> replicaProblem(member.getName(), standing, views)));
            boolean leads = leader.filter(found ->
                            RaftId.nodeName(found.getSelf().getRaftId()).equals(member.getName()))
                    .isPresent();
            nodes.add(node(member, totals, problem, leads, 0));
        }
        return nodes;
    }

    private CompletableFuture<String> replicaProblem(
            String name, MetaWire.Standing standing, List<MetaWire.Standing> views) {
        Optional<MetaWire.Standing> leader = connections.group().leaderAmong(views);
        boolean votes = connections
                .group()
                .votersAmong(views)
                .map(voters -> voters.getReplicasList().stream()
                        .anyMatch(voter ->
                                voter.getRaftId().equals(standing.getSelf().getRaftId())))
                .orElse(true);
        if (!standing.getDamage().isEmpty()) {
            return completedFuture(DAMAGED + StoreHealth.brief(standing.getDamage()));
        } else if (!standing.getInGroup() || !votes) {
            return completedFuture(EMPTY);
        } else if (standing.getNeedsSeed()) {
            return completedFuture("it is further behind than the log reaches");
        }
        long committed = connections.group().committedAmong(views);
        return leader.isEmpty()
                        || (!standing.getLeaderId().isEmpty()
                                && standing.getAppliedIndex() >= committed - USUAL_LAG_ENTRIES)
                ? completedFuture("")
                : connections
                        .group()
                        .caughtUp(name, committed, CATCH_UP_TIME)
                        .handle((now, failure) -> failure == null ? "" : BEHIND);
    }

    private Status.Node node(
            Records.Member member, Records.Totals totals, String problem, boolean leads, long storedBytes) {
        Records.NodeTotals record = totals.getNodesOrDefault(member.getName(), Records.NodeTotals.getDefaultInstance());
        Endpoint endpoint = connections.members().endpoint(member);
        Optional<String> offence = connections.offenders().recentOffence(member.getName());
        boolean justLied = offence.isPresent();
        Optional<String> crawling = Optional.ofNullable(slowNodes().get(member.getName()))
                .filter(latency -> latency.compareTo(CRAWL) > 0)
                .map(latency -> SLOW + latency.toMillis() + " ms");
        String state;
        if (member.getState() == Records.Member.State.DRAINED) {
            state = Status.Node.DRAINED;
        } else if (!problem.isEmpty() && !justLied) {
            state = Status.Node.DOWN;
        } else if (record.getSuspect() || justLied || crawling.isPresent()) {
            state = Status.Node.SUSPECT;
        } else {
            state = member.getState() == Records.Member.State.DRAINING ? Status.Node.DRAINING : Status.Node.UP;
        }
        return new Status.Node(
                member.getName(),
                endpoint.role().toString(),
                state,
                leads,
                storedBytes,
                member.getCapacityBytes(),
                Math.max(record.getBadReplies(), justLied ? 1 : 0),
                endpoint.place(),
                problem.isEmpty() ? crawling.orElse("") : problem.replace(endpoint + ": ", ""),
                Optional.ofNullable(reports().get(member.getName()))
                        .map(report -> FormatVersion.orFirst(report.getVersion()))
                        .orElse(0));
    }

    private static String problem(CompletableFuture<String> answer) {
        return answer.exceptionally(
                        failure -> String.valueOf(Futures.cause(failure).getMessage()))
                .join();
    }

    private static <T> CompletableFuture<T> notAsked() {
        return failedFuture(new RpcException("it has just been added"));
    }
}
