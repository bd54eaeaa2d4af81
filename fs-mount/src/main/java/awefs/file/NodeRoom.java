package awefs.file;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.coding.Redundancy;
import awefs.config.identity.Role;
import awefs.directory.NodeId;
import awefs.model.status.Usage;
import awefs.model.volume.Member;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.DoubleStream;
import java.util.stream.Stream;

/** How many more bytes of files the data nodes would take, by their own word. A silent node counts as it last spoke. */
public final class NodeRoom {
    private static final Duration DEADLINE = Duration.ofSeconds(2);

    /** Later answers count the next time, unless there are too few earlier ones to go by. */
    private static final Duration WAITING_TIME = Duration.ofMillis(300);

    private final Connections connections;
    private final Map<String, Usage.Report> reports = new ConcurrentHashMap<>();

    NodeRoom(Connections connections) {
        this.connections = connections;
    }

    /** Asks the daemons, and completes when all but {@code absent} of them have answered, or have had their time. */
    public CompletableFuture<Void> refresh(int absent) {
        List<Member> daemons = Member.daemons(nodes());
        boolean isKnown = reports.size() + connections.coding().redundancy().t() >= daemons.size();
        CompletableFuture<Void> enough = new CompletableFuture<>();
        AtomicInteger missing = new AtomicInteger(daemons.size() - absent);
        for (Member daemon : daemons) {
            connections
                    .members()
                    .node(new NodeId(daemon.name()))
                    .usage(DEADLINE)
                    .whenComplete((report, failure) -> {
                        if (failure == null) {
                            reports.put(daemon.name(), report);
                        }
                        if (missing.decrementAndGet() <= 0) {
                            enough.complete(null);
                        }
                    });
        }
        return daemons.isEmpty()
                ? completedFuture(null)
                : Futures.ended(
                        connections.env().failAfter(isKnown ? WAITING_TIME : DEADLINE, enough, TimeoutException::new));
    }

    /** What the nodes could hold if they were empty, after the cost of coding. */
    public long totalBytes() {
        Redundancy redundancy = connections.coding().redundancy();
        return (long) (nodes().stream().mapToDouble(Member::capacityBytes).sum() * redundancy.k() / redundancy.n());
    }

    /** The result allows for the cost of coding. A node's word can only lower its share. */
    public long freeBytes() {
        List<Member> nodes = nodes();
        Map<Long, Integer> nodesOnDisk = new HashMap<>();
        Map<String, Usage.Report> known = Map.copyOf(reports);
        nodes.stream()
                .flatMap(node -> Stream.ofNullable(known.get(node.name())))
                .forEach(report -> nodesOnDisk.merge(report.disk().id(), 1, Integer::sum));
        double[] free = nodes.stream()
                .mapToDouble(node -> {
                    Usage.Report report = known.get(node.name());
                    if (report == null) {
                        return node.capacityBytes();
                    }
                    long share = report.disk().freeBytes()
                            / nodesOnDisk.getOrDefault(report.disk().id(), 1);
                    return Math.min(
                            node.capacityBytes(), Math.min(report.usage().freeBytes(), share));
                })
                .toArray();
        return fittingBytes(free, connections.coding().redundancy());
    }

    /**
     * A stripe sends its fragments to {@code n} different nodes, and needs {@code t + k} of them to take theirs. So
     * room counts only as far as enough other nodes have room too.
     */
    static long fittingBytes(double[] freeOnNodes, Redundancy redundancy) {
        double[] free = DoubleStream.of(freeOnNodes).sorted().toArray();
        double rest = DoubleStream.of(free).sum();
        double fragmentBytes = rest / redundancy.n();
        for (int largest = 0; largest < redundancy.writeQuorum() && largest <= free.length; largest++) {
            fragmentBytes = Math.min(fragmentBytes, rest / (redundancy.writeQuorum() - largest));
            rest -= largest < free.length ? free[free.length - 1 - largest] : 0;
        }
        return (long) (fragmentBytes * redundancy.k());
    }

    private List<Member> nodes() {
        return Member.active(connections.members().list(Role.DATA));
    }
}
