package awefs.rpc;

import java.util.concurrent.CompletableFuture;

/** What a server does with requests. */
public interface Service {
    /** Called on a network thread, so it must not block. A failure reaches the client as an {@link RpcException}. */
    CompletableFuture<Packet> handle(Packet request);
}
