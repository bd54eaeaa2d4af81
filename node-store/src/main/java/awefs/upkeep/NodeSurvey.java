package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.client.Connections;
import awefs.config.Endpoint;
import awefs.data.Usage;
import awefs.meta.RaftId;
import awefs.register.Futures;
import awefs.rpc.RpcException;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;

/** Asks every node how it is, and sets that beside what the metadata has recorded about it. */
final class NodeSurvey {
    /** A node that takes longer counts as down. */
    static final Duration ASKING_TIME = Duration.ofMillis(1500);

    static final String EMPTY = "its store is empty";

    private final Connections connections;
    private final Map<String, CompletableFuture<Usage.Report>> usage;
    private final Map<String, CompletableFuture<MetaWire.Standing>> standings = new HashMap<>();

    /** Sends the questions, and does not wait. */
    NodeSurvey(Connections connections) {
        this.connections = connections;
        this.usage = connections.members().usage(ASKING_TIME);
        Iterator<CompletableFuture<MetaWire.Standing>> asked =
                connections.group().standings(ASKING_TIME).iterator();
        connections.group().endpoints().forEach(replica -> standings.put(replica.name(), asked.next()));
    }

    List<Status.Node> nodes(Records.Totals totals) {
        Set<String> voters = new HashSet<>();
        Optional<MetaWire.Standing> leader = connections
                .group()
                .leaderAmong(standings.values().stream()
                        .flatMap(standing -> standing.thenApply(Stream::of)
                                .exceptionally(silent -> Stream.empty())
                                .join())
                        .toList());
        leader.ifPresent(found -> found.getVoters().getReplicasList().forEach(voter -> voters.add(voter.getRaftId())));
        List<Status.Node> nodes = new ArrayList<>();
        for (Records.Member member : connections.members().list(Records.Member.Role.DATA)) {
            CompletableFuture<Usage.Report> asked = usage.getOrDefault(member.getName(), notAsked());
            long storedBytes = asked.thenApply(report -> Attendance.storedBytes(
                            member,
                            report,
                            totals,
                            connections.config().redundancy().k()))
                    .exceptionally(silent -> 0L)
                    .join();
            nodes.add(node(
                    member,
                    totals,
                    problem(asked.thenApply(answer -> "")),
                    false,
                    Math.min(storedBytes, member.getCapacityBytes())));
        }
        for (Records.Member member : connections.members().list(Records.Member.Role.META)) {
            String problem =
                    problem(standings.getOrDefault(member.getName(), notAsked()).thenApply(standing -> {
                        boolean votes = voters.isEmpty()
                                || voters.contains(standing.getSelf().getRaftId());
                        if (!standing.getInGroup() || !votes) {
                            return EMPTY;
                        }
                        return standing.getNeedsSeed() ? "it is further behind than the log reaches" : "";
                    }));
            boolean leads = leader.filter(found ->
                            RaftId.nodeName(found.getSelf().getRaftId()).equals(member.getName()))
                    .isPresent();
            nodes.add(node(member, totals, problem, leads, 0));
        }
        return nodes;
    }

    private Status.Node node(
            Records.Member member, Records.Totals totals, String problem, boolean leads, long storedBytes) {
        Records.NodeTotals record = totals.getNodesOrDefault(member.getName(), Records.NodeTotals.getDefaultInstance());
        Endpoint endpoint = connections.members().endpoint(member);
        boolean justLied = connections.group().hasJustLied(member.getName());
        String state;
        if (member.getState() == Records.Member.State.DRAINED) {
            state = Status.Node.DRAINED;
        } else if (!problem.isEmpty()) {
            state = Status.Node.DOWN;
        } else if (record.getSuspect() || justLied) {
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
                problem.replace(endpoint + ": ", ""));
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
