package awefs.simulation.volume;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.config.identity.Role;
import awefs.model.fs.Errno;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.Service;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.wire.DataWire;
import awefs.wire.MetaWire;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;

/**
 * Makes nodes misbehave for a while. Any may stop, stall or fill, but only as many as the volume allows lie or lose
 * data.
 */
public final class NodeFaults {
    private final SimulatedCluster cluster;
    private final SplittableRandom random;
    private final SimulatedCluster.Shape shape;
    private final Consumer<String> onFault;
    private final Map<String, Runnable> cures = new TreeMap<>();

    NodeFaults(SimulatedCluster cluster, SimulatedCluster.Shape shape, Consumer<String> onFault) {
        this.cluster = cluster;
        this.random = cluster.simulator().random().split();
        this.shape = shape;
        this.onFault = onFault;
    }

    void strike() {
        String any = pick(cluster.listed(Role.DATA));
        String liar = "d" + (1 + random.nextInt(shape.redundancy().t()));
        String replica = pick(cluster.listed(Role.META));
        switch (random.nextInt(12)) {
            case 0 -> stop(any);
            case 1 -> intercept("slow node", any, cluster.late(Duration.ofMillis(random.nextInt(3000))));
            case 2 -> intercept("silent node", any, honest -> request -> new CompletableFuture<>());
            case 3, 4 ->
                begin(
                        "full node",
                        any,
                        () -> cluster.dataNode(any).setFull(true),
                        () -> cluster.dataNode(any).setFull(false));
            case 5 -> intercept("corrupt node", liar, NodeFaults::corrupting);
            case 6 -> intercept("forgetful node", liar, NodeFaults::forgetting);
            case 7 -> wipeIfAllowed(liar);
            case 8 -> stop(replica);
            case 9 ->
                begin(
                        "cut-off replica",
                        replica,
                        () -> cluster.replica(replica).setCutOff(true),
                        () -> cluster.replica(replica).setCutOff(false));
            case 10 -> {
                if (shape.replicas() > 1) {
                    wipe("m1");
                }
            }
            default -> {
                if (shape.byzantine()) {
                    intercept("lying replica", "m1", NodeFaults::refusing);
                }
            }
        }
    }

    private String pick(List<String> names) {
        return names.get(random.nextInt(names.size()));
    }

    private void stop(String node) {
        begin("stopped node", node, () -> cluster.stop(node), () -> cluster.start(node));
    }

    /** A new node that has not been filled yet counts as one that has lost its store. */
    private void wipeIfAllowed(String node) {
        if (cluster.listed(Role.DATA).stream()
                .noneMatch(
                        other -> !other.equals(node) && cluster.dataNode(other).isBlank())) {
            wipe(node);
        }
    }

    private void wipe(String node) {
        begin("wiped node", node, () -> cluster.wipe(node), () -> cluster.start(node));
    }

    private void intercept(String fault, String node, UnaryOperator<Service> interceptor) {
        begin(
                fault,
                node,
                () -> cluster.intercept(node, interceptor),
                () -> cluster.intercept(node, UnaryOperator.identity()));
    }

    /** A node has one fault at a time. */
    private void begin(String fault, String node, Runnable cause, Runnable cure) {
        if (cures.putIfAbsent(node, cure) == null) {
            onFault.accept(fault);
            cause.run();
            cluster.host().after(Duration.ofMillis(random.nextInt(random.nextInt(4) == 0 ? 25_000 : 6000)), () -> {
                if (cures.remove(node, cure)) {
                    cure.run();
                }
            });
        }
    }

    void cureAll() {
        cures.values().forEach(Runnable::run);
        cures.clear();
    }

    public static Service corrupting(Service honest) {
        return request -> honest.handle(request).thenApply(reply -> {
            byte[] payload = reply.payload().clone();
            for (int i = 0; i < payload.length; i += 32) {
                payload[i] ^= 1;
            }
            return new Packet(reply.message(), payload);
        });
    }

    /** Acknowledges writes without storing them, and claims to have nothing. */
    public static Service forgetting(Service honest) {
        return packet -> {
            DataWire.Request request = packet.parse(DataWire.Request.parser());
            return request.hasWrite() || request.hasRead() || request.hasList()
                    ? completedFuture(Packet.of(DataWire.Reply.newBuilder()
                            .setMissing(request.hasRead())
                            .build()))
                    : honest.handle(packet);
        };
    }

    /** Votes that nothing exists. */
    private static Service refusing(Service honest) {
        return request -> honest.handle(request).thenApply(packet -> {
            if (AccessPolicy.noticeIn(request).isPresent()) {
                return packet;
            }
            MetaWire.Reply reply = packet.parse(MetaWire.Reply.parser());
            return !reply.hasVote()
                    ? packet
                    : Packet.of(reply.toBuilder()
                            .setVote(reply.getVote().toBuilder()
                                    .setAnswer(reply.getVote().getAnswer().toBuilder()
                                            .setErrno(Errno.ENOENT.number())))
                            .build());
        });
    }
}
