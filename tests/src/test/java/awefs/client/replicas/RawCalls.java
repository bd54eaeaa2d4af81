package awefs.client.replicas;

import awefs.client.connections.Connections;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.wire.MetaWire;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/** Sends one replica any request, and takes its word for the reply. */
final class RawCalls {
    private RawCalls() {}

    static CompletableFuture<MetaWire.Reply> send(
            Connections client, String replica, MetaWire.Request.Builder request) {
        RpcClient rpc = client.dialer()
                .dial(client.config().replicas().stream()
                        .filter(listed -> listed.name().equals(replica))
                        .findAny()
                        .orElseThrow());
        return rpc.call(Packet.of(request.build()), RpcClient.MAX_REPLY_BYTES, Duration.ofSeconds(60))
                .whenComplete((reply, failure) -> rpc.close())
                .thenApply(reply -> reply.parse(MetaWire.Reply.parser()));
    }

    static MetaWire.Status status(Connections client, String replica) {
        return send(client, replica, MetaWire.Request.newBuilder().setStatus(true))
                .join()
                .getStatus();
    }
}
