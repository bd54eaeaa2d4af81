package awefs.rpc;

import awefs.config.Address;
import awefs.config.Endpoint;
import awefs.register.Futures;
import awefs.wire.Records;
import io.netty.channel.EventLoop;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Calls one node, over a connection that it opens when needed and opens again when lost. */
public final class RpcClient implements AutoCloseable {
    public static final int MAX_REPLY_BYTES = FrameDecoder.MAX_FRAME_BYTES;

    private static final Duration RECONNECT_PAUSE = Duration.ofMillis(100);

    private final Endpoint endpoint;
    private final Tls tls;
    private final EventLoop loop = Network.SHARED.loops().next();

    private @Nullable ClientConnection connection;
    private final Quarantine quarantine = new Quarantine();
    private final BiConsumer<String, String> onOffence;
    private boolean closed;

    private volatile @Nullable Address alternative;

    public RpcClient(Endpoint endpoint, Tls tls) {
        this(endpoint, tls, (node, offence) -> {});
    }

    /** {@code onOffence} hears the node's name and the reason, each time that it is shut out for costing too much. */
    public RpcClient(Endpoint endpoint, Tls tls, BiConsumer<String, String> onOffence) {
        this.onOffence = onOffence;
        this.endpoint = endpoint;
        this.tls = tls;
    }

    public Endpoint endpoint() {
        return endpoint;
    }

    /** Names another address at which the node may be. Its certificate shows whether it is. */
    public void alsoTry(Address address) {
        alternative = address.equals(endpoint.address()) ? null : address;
    }

    /** Tells a daemon about its volume. Completes when it has that on disk. */
    public CompletableFuture<Records.NodeReport> notify(Records.Notice notice, Duration deadline) {
        return call(
                AccessPolicy.packet(notice), AccessPolicy.maxReportBytes(notice), deadline, AccessPolicy::decodeReport);
    }

    /** Like the plain call, but a reply that {@code decoder} refuses with an {@link RpcException} is an offence. */
    public <T> CompletableFuture<T> call(
            Packet request, int maxReplyBytes, Duration deadline, Function<Packet, T> decoder) {
        return Futures.map(call(request, maxReplyBytes, deadline), reply -> {
            try {
                return decoder.apply(reply);
            } catch (RpcException malformed) {
                shutOut(String.valueOf(malformed.getMessage()));
                throw new RpcException(endpoint + ": " + malformed.getMessage());
            }
        });
    }

    /** Charges the node for bytes that it had no need to send. */
    public void noteWaste(long bytes) {
        if (quarantine.isOverdrawnBy(bytes)) {
            shutOut("its replies are far longer than those of the others");
        }
    }

    private void shutOut(String offence) {
        if (quarantine.begin(offence)) {
            onOffence.accept(endpoint.name(), offence);
            loop.execute(() -> {
                if (connection != null) {
                    connection.fail(offence);
                }
            });
        }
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
            submit(call, deadline);
        });
        return call.reply;
    }

    private void submit(Call call, Duration deadline) {
        String offence = quarantine.offence();
        if (!offence.isEmpty()) {
            call.reply.completeExceptionally(new RpcException(endpoint + ": " + offence));
            return;
        }
        if (connection == null || connection.shouldBeReplaced(RECONNECT_PAUSE)) {
            connection = new ClientConnection(endpoint, tls, loop, this::shutOut);
            Address other = alternative;
            connection.connect(other == null ? List.of(endpoint.address()) : List.of(endpoint.address(), other));
        }
        connection.submit(call, deadline);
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
