package awefs.common.rpc;

import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** What a server does with requests. */
public interface Service {
    /** Called on a network thread, so it must not block. A failure reaches the client as an {@link RpcException}. */
    CompletableFuture<Packet> handle(Packet request);

    /** What to send over and over without being asked. Only a node that has been told to misbehave has any. */
    default Optional<Packet> flood() {
        return Optional.empty();
    }
}
