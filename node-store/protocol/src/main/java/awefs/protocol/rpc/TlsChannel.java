package awefs.protocol.rpc;

import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import io.netty.channel.EventLoop;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A channel over TCP and mutual TLS. Its state belongs to one event loop. */
final class TlsChannel implements RpcChannel {
    private static final Duration RECONNECT_PAUSE = Duration.ofMillis(100);
    private static final String CLOSED = "the client is closed";

    private final Endpoint endpoint;
    private final EventLoop loop;
    private final Supplier<ClientConnection> connections;
    private @Nullable ClientConnection connection;
    private boolean closed;
    private volatile @Nullable Address alternative;

    TlsChannel(Endpoint endpoint, EventLoop loop, Supplier<ClientConnection> connections) {
        this.endpoint = endpoint;
        this.loop = loop;
        this.connections = connections;
    }

    @Override
    public CompletableFuture<Packet> call(Packet request, int maxReplyBytes, Duration deadline) {
        Call call = new Call(request, maxReplyBytes);
        if (!onLoop(() -> submit(call, deadline))) {
            refuse(call);
        }
        return call.reply;
    }

    private void submit(Call call, Duration deadline) {
        if (closed) {
            refuse(call);
            return;
        }
        if (connection == null || connection.shouldBeReplaced(RECONNECT_PAUSE)) {
            connection = connections.get();
            Address other = alternative;
            connection.connect(other == null ? List.of(endpoint.address()) : List.of(endpoint.address(), other));
        }
        connection.submit(call, deadline);
    }

    private void refuse(Call call) {
        call.reply.completeExceptionally(new RpcException(endpoint + ": " + CLOSED));
    }

    @Override
    public void alsoTry(Address address) {
        alternative = address.equals(endpoint.address()) ? null : address;
    }

    @Override
    public void disconnect(String reason) {
        onLoop(() -> {
            if (connection != null) {
                connection.fail(reason);
            }
        });
    }

    @Override
    public void close() {
        onLoop(() -> closed = true);
        disconnect(CLOSED);
    }

    /** Returns false if the host has been closed. */
    private boolean onLoop(Runnable step) {
        try {
            loop.execute(step);
            return true;
        } catch (RejectedExecutionException e) {
            return false;
        }
    }
}
