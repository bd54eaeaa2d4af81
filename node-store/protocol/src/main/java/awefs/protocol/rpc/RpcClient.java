package awefs.protocol.rpc;

import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.model.status.NodeReport;
import awefs.model.volume.Notice;
import awefs.register.Futures;
import awefs.register.Scheduler;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Function;

/** Calls one node, and keeps away from it for a while when it costs more than was asked of it. */
public final class RpcClient implements AutoCloseable {
    public static final int MAX_REPLY_BYTES = FrameDecoder.MAX_FRAME_BYTES;

    private final Endpoint endpoint;
    private final Scheduler scheduler;
    private final RpcChannel channel;
    private final Quarantine quarantine;
    private final BiConsumer<String, String> onOffence;

    /** {@code channels} makes the channel, and gets a listener for the offences that it sees on the wire. */
    public RpcClient(
            Endpoint endpoint,
            Scheduler scheduler,
            Function<Consumer<String>, RpcChannel> channels,
            BiConsumer<String, String> onOffence) {
        this.endpoint = endpoint;
        this.scheduler = scheduler;
        this.quarantine = new Quarantine(scheduler);
        this.onOffence = onOffence;
        this.channel = channels.apply(this::shutOut);
    }

    public Endpoint endpoint() {
        return endpoint;
    }

    /** Names another address at which the node may be. Its certificate shows whether it is. */
    public void alsoTry(Address address) {
        channel.alsoTry(address);
    }

    /** Tells a daemon about its volume. Completes when it has that on disk. */
    public CompletableFuture<NodeReport> notify(Notice notice, Duration deadline) {
        return call(
                AccessPolicy.packet(notice),
                AccessPolicy.maxReportBytes(notice.wantsClients()),
                deadline,
                AccessPolicy::decodeReport);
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
            channel.disconnect(offence);
        }
    }

    /**
     * Sends a request, without waiting for earlier ones. Cancelling the result drops it if it has not left yet.
     *
     * @param maxReplyBytes a longer reply is refused before any memory is taken for it
     * @return the reply, or an {@link RpcException} by the deadline
     */
    public CompletableFuture<Packet> call(Packet request, int maxReplyBytes, Duration deadline) {
        String offence = quarantine.offence();
        if (offence.isEmpty()) {
            return channel.call(request, maxReplyBytes, deadline);
        }
        // Like any reply, it comes on another thread, which holds none of the caller's locks.
        CompletableFuture<Packet> refusal = new CompletableFuture<>();
        scheduler.after(
                Duration.ZERO, () -> refusal.completeExceptionally(new RpcException(endpoint + ": " + offence)));
        return refusal;
    }

    @Override
    public void close() {
        channel.close();
    }
}
