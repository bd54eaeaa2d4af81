package awefs.simulation.cluster;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.config.text.FormatVersion;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.Service;
import awefs.wire.Records;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;

/** What both kinds of node have: a process that can stop, a store that can be lost, and what notices have told it. */
public abstract class SimulatedNode {
    final String name;
    boolean running = true;

    private final Map<String, Records.Client> clients = new TreeMap<>();
    private UnaryOperator<Service> interceptor = UnaryOperator.identity();
    private int format = FormatVersion.LATEST;
    int wipes;

    SimulatedNode(String name) {
        this.name = name;
    }

    abstract CompletableFuture<Packet> serve(Packet request);

    void setRunning(boolean now) {
        running = now;
    }

    void setInterceptor(UnaryOperator<Service> between) {
        interceptor = between;
    }

    public String incarnation() {
        return "store" + wipes;
    }

    void wipe() {
        wipes++;
        clients.clear();
        format = FormatVersion.LATEST;
    }

    Optional<Service> service() {
        Service honest =
                request -> AccessPolicy.noticeIn(request).map(this::accept).orElseGet(() -> serve(request));
        return running ? Optional.of(interceptor.apply(honest)) : Optional.empty();
    }

    private CompletableFuture<Packet> accept(Records.Notice notice) {
        format = Math.max(format, notice.getFormat());
        notice.getEnrolledList().forEach(client -> clients.putIfAbsent(client.getName(), client));
        notice.getRevokedList().forEach(client -> clients.put(client.getName(), client));
        return completedFuture(Packet.of(Records.NodeReport.newBuilder()
                .setVersion(FormatVersion.LATEST)
                .setFormat(format)
                .addAllClients(notice.getWantsClients() ? clients.values() : List.of())
                .build()));
    }
}
