package awefs.protocol.rpc;

import io.netty.channel.Channel;
import java.util.concurrent.CompletableFuture;

/** What a server does with requests. */
public interface Service {
    /** Called on a network thread, so it must not block. A failure reaches the client as an {@link RpcException}. */
    CompletableFuture<Packet> handle(Packet request);

    /** Hears of each connection whose client has been admitted, and may add handlers to it. */
    default void onAdmitted(Channel connection) {}
}
