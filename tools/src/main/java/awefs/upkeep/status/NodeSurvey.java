package awefs.upkeep.status;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.client.connections.Members;
import awefs.client.quorum.LateReplies;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.node.StoreHealth;
import awefs.directory.NodeId;
import awefs.env.Environment;
import awefs.model.status.NodeReport;
import awefs.model.status.ReplicaStatus;
import awefs.model.status.Totals;
import awefs.model.status.Usage;
import awefs.model.status.WriteRefusal;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.protocol.rpc.RpcException;
import awefs.upkeep.scan.ClusterView;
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
public final class NodeSurvey {
    /** A node that takes longer counts as down, unless the others are slow too. */
    private static final Duration USUAL_TIME = Duration.ofMillis(1500);

    private static final Duration TIMEOUT = Duration.ofSeconds(10);
    private static final Duration CATCH_UP_TIME = Duration.ofSeconds(6);

    /** A follower hears of commits in batches, so it is always a little behind. */
    private static final long USUAL_LAG_ENTRIES = 1000;

    static final String EMPTY = "its store is empty";
    public static final String DAMAGED = "it cannot use its store: ";
    static final String BEHIND = "it does not keep up with the leader";
    public static final String NO_READS = "it answers no reads";

    static final String NO_WRITES = "it takes no writes: ";
    static final String SLOW = "it answers only after ";

    /** A node that is this slow beside the others costs as much as one that lies. */
    private static final Duration CRAWL = Duration.ofSeconds(1);

    private @Nullable Map<String, Duration> slowNodes;
    private final Environment env;
    private final Connections connections;
    private final Map<String, CompletableFuture<Usage.Report>> usage;
    private final Map<String, CompletableFuture<ReplicaStatus>> statuses;
    private final Map<String, CompletableFuture<NodeReport>> reports;

    /** Sends the questions, and does not wait. */
    public NodeSurvey(Connections connections, Probing probing) {
        this.env = connections.env();
        this.connections = connections;
        Members members = connections.members();
        this.usage = LateReplies.cutOff(
                env,
                members.usage(TIMEOUT, probing.maxAge),
                connections.config().redundancy().t(),
                name -> members.node(new NodeId(name)).allowing(USUAL_TIME));
        Map<String, CompletableFuture<ReplicaStatus>> asked =
                connections.group().statuses(TIMEOUT);
        this.statuses =
                LateReplies.cutOff(env, asked, connections.config().spareReplicas(asked.size()), name -> USUAL_TIME);
        this.reports = connections.notifyNodes(Notice.EMPTY, TIMEOUT);
    }

    /** The data nodes that answer. */
    Map<String, Usage.Report> usage() {
        return env.awaitSuccesses(usage);
    }

    /** Those that did not answer the other questions are not waited for. */
    Map<String, NodeReport> reports() {
        Map<String, CompletableFuture<NodeReport>> awaited = new HashMap<>(reports);
        Set<String> answering = new HashSet<>(usage().keySet());
        answering.addAll(env.awaitSuccesses(statuses).keySet());
        awaited.entrySet().removeIf(report -> !report.getValue().isDone() && !answering.contains(report.getKey()));
        return env.awaitSuccesses(awaited);
    }

    /** The buckets that answer, and keep what is deleted from them. */
    List<String> versionedBuckets() {
        Map<String, CompletableFuture<Boolean>> asked = new TreeMap<>();
        usage().keySet()
                .forEach(name -> asked.put(
                        name, connections.members().node(new NodeId(name)).keepsDeletedData(USUAL_TIME)));
        return env.awaitSuccesses(asked).entrySet().stream()
                .filter(Map.Entry::getValue)
                .map(Map.Entry::getKey)
                .toList();
    }

    /** The daemons that answer, but much later than the others of their role. Those that seem to are asked again. */
    Map<String, Duration> slowNodes() {
        if (slowNodes == null) {
            Set<String> buckets = connections.members().list(Role.DATA).stream()
                    .filter(member -> !member.isDaemon())
                    .map(Member::name)
                    .collect(Collectors.toSet());
            Map<String, Duration> found = new TreeMap<>(LatencyProbe.outliers(
                    env,
                    usage().keySet().stream()
                            .filter(name -> !buckets.contains(name))
                            .toList(),
                    name -> connections.members().node(new NodeId(name)).usage(TIMEOUT)));
            found.putAll(LatencyProbe.outliers(
                    env,
                    env.awaitSuccesses(statuses).keySet(),
                    name -> connections.group().status(name, TIMEOUT)));
            slowNodes = found;
        }
        return slowNodes;
    }

    /** {@code unread} are the data nodes that left a read of a fragment unanswered. */
    public List<Status.Node> nodes(Totals totals, Set<NodeId> unread, Map<String, WriteRefusal> refusals) {
        List<ReplicaStatus> views = List.copyOf(env.awaitSuccesses(statuses).values());
        Optional<ReplicaStatus> leader = connections.group().leaderAmong(views);
        List<Status.Node> nodes = new ArrayList<>();
        for (Member member : connections.members().list(Role.DATA)) {
            CompletableFuture<Usage.Report> asked = usage.getOrDefault(member.name(), notAsked());
            long storedBytes = env.awaitOptional(asked)
                    .map(report -> ClusterView.storedBytes(
                            member,
                            report,
                            totals,
                            connections.coding().redundancy().k()))
                    .orElse(0L);
            String readProblem = unread.contains(member.id()) ? NO_READS : "";
            String problem = problem(
                    asked.thenApply(report -> report.damage().isEmpty() ? readProblem : DAMAGED + report.damage()));
            WriteRefusal refusal =
                    problem.isEmpty() ? refusals.getOrDefault(member.name(), WriteRefusal.NONE) : WriteRefusal.NONE;
            Status.Node node = node(
                    member,
                    totals,
                    refusal.cause().isEmpty() || refusal.full() ? problem : NO_WRITES + refusal.cause(),
                    false,
                    Math.min(storedBytes, member.capacityBytes()));
            nodes.add(refusal.full() && node.state().equals(Status.Node.UP) ? node.asFull(refusal.cause()) : node);
        }
        for (Member member : connections.members().list(Role.META)) {
            String problem = problem(statuses.getOrDefault(member.name(), notAsked())
                    .thenCompose(status -> replicaProblem(member.name(), status, views)));
            boolean leads =
                    leader.filter(found -> found.name().equals(member.name())).isPresent();
            nodes.add(node(member, totals, problem, leads, 0));
        }
        return nodes;
    }

    private CompletableFuture<String> replicaProblem(String name, ReplicaStatus status, List<ReplicaStatus> views) {
        Optional<ReplicaStatus> leader = connections.group().leaderAmong(views);
        boolean votes = connections
                .group()
                .votersAmong(views)
                .map(voters -> voters.stream()
                        .anyMatch(voter -> voter.raftId().equals(status.self().raftId())))
                .orElse(true);
        if (!status.damage().isEmpty()) {
            return completedFuture(DAMAGED + StoreHealth.brief(status.damage()));
        } else if (!status.inGroup() || !votes) {
            return completedFuture(EMPTY);
        } else if (status.needsSeed()) {
            return completedFuture("it is further behind than the log reaches");
        }
        long committed = connections.group().committedAmong(views);
        return leader.isEmpty()
                        || (!status.leaderId().isEmpty() && status.appliedIndex() >= committed - USUAL_LAG_ENTRIES)
                ? completedFuture("")
                : connections
                        .group()
                        .caughtUp(name, committed, CATCH_UP_TIME)
                        .handle((now, failure) -> failure == null ? "" : BEHIND);
    }

    private Status.Node node(Member member, Totals totals, String problem, boolean leads, long storedBytes) {
        Totals.Node record = totals.node(member.name());
        Endpoint endpoint = connections.members().endpoint(member);
        Optional<String> offence = connections.offenders().recentOffence(member.name());
        boolean justLied = offence.isPresent();
        Optional<String> crawling = Optional.ofNullable(slowNodes().get(member.name()))
                .filter(latency -> latency.compareTo(CRAWL) > 0)
                .map(latency -> SLOW + latency.toMillis() + " ms");
        String state;
        if (member.state() == Member.State.DRAINED) {
            state = Status.Node.DRAINED;
        } else if (!problem.isEmpty() && !justLied) {
            state = Status.Node.DOWN;
        } else if (record.suspect() || justLied || crawling.isPresent()) {
            state = Status.Node.SUSPECT;
        } else {
            state = member.state() == Member.State.DRAINING ? Status.Node.DRAINING : Status.Node.UP;
        }
        return new Status.Node(
                member.name(),
                endpoint.role().toString(),
                state,
                leads,
                storedBytes,
                member.capacityBytes(),
                Math.max(record.badReplies(), justLied ? 1 : 0),
                endpoint.place(),
                problem.isEmpty() ? crawling.orElse("") : problem.replace(endpoint + ": ", ""),
                Optional.ofNullable(reports().get(member.name()))
                        .map(report -> report.version())
                        .orElse(0),
                record.traffic().requests(),
                record.traffic().sentBytes(),
                record.traffic().receivedBytes());
    }

    private String problem(CompletableFuture<String> answer) {
        return env.await(answer.exceptionally(
                failure -> String.valueOf(Futures.cause(failure).getMessage())));
    }

    private static <T> CompletableFuture<T> notAsked() {
        return failedFuture(new RpcException("it has just been added"));
    }
}
