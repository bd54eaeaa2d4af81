package awefs.rpc;

import awefs.config.Endpoint;
import io.netty.channel.EventLoop;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Calls one node, over a connection that it opens when needed and opens again when lost. */
public final class RpcClient implements AutoCloseable {
    public static final int MAX_REPLY_BYTES = FrameDecoder.MAX_FRAME_BYTES;

    private static final Duration RECONNECT_PAUSE = Duration.ofMillis(100);

    private final Endpoint endpoint;
    private final Tls tls;
    private final EventLoop loop = Network.SHARED.loops().next();

    private @Nullable ClientConnection connection;
    private boolean closed;

    public RpcClient(Endpoint endpoint, Tls tls) {
        this.endpoint = endpoint;
        this.tls = tls;
    }

    public Endpoint endpoint() {
        return endpoint;
    }

    /**
     * Sends a request, without waiting for earlier ones. Cancelling the result drops it if it has not left yet.
     *
     * @param maxReplyBytes a longer reply is refused before any memory is taken for it
     * @return the reply, or an {@link RpcException} by the deadline
     */
    public CompletableFuture<Packet> call(Packet request, int maxReplyBytes, Duration deadline) {
        Call call = new Call(request, maxReplyBytes);
        loop.execute(() -> {
            if (closed) {
                call.reply.completeExceptionally(new RpcException(endpoint + ": the client is closed"));
                return;
            }
            if (connection == null || connection.shouldBeReplaced(RECONNECT_PAUSE)) {
                connection = new ClientConnection(endpoint, tls, loop);
                connection.connect();
            }
            connection.submit(call, deadline);
        });
        return call.reply;
    }

    @Override
    public void close() {
        loop.execute(() -> {
            closed = true;
            if (connection != null) {
                connection.fail("the client is closed");
            }
        });
    }
}
