package awefs.protocol.rpc;

import awefs.config.node.Address;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/** Carries packets to one node, over a connection that it opens when needed and opens again when lost. */
public interface RpcChannel extends AutoCloseable {
    /** A deadline is put off to at most this many times its length. */
    int MAX_DEADLINES = 10;

    /** See {@link RpcClient#call(Packet, int, Duration)}. */
    CompletableFuture<Packet> call(Packet request, int maxReplyBytes, Duration deadline);

    /** Names another address at which the node may be. Its certificate shows whether it is. */
    void alsoTry(Address address);

    /** Ends the present connection, and fails the calls on it. */
    void disconnect(String reason);

    /** Every call fails from now on. */
    @Override
    void close();
}
