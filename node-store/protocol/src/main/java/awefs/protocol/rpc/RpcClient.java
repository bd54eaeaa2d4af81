package awefs.protocol.rpc;

import static java.util.Objects.requireNonNull;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.link.Traffic;
import awefs.model.status.NodeReport;
import awefs.model.volume.Notice;
import java.time.Duration;
import java.util.EnumMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;

/** Calls one node, and keeps away from it for a while when it costs more than was asked of it. */
public final class RpcClient implements AutoCloseable {
    public static final int MAX_REPLY_BYTES = FrameDecoder.MAX_FRAME_BYTES;

    /**
     * Each has a connection of its own, so that a small request waits behind no fragment, and a read behind no write.
     */
    public enum Route {
        CONTROL,
        UPLOAD,
        DOWNLOAD
    }

    private final Endpoint endpoint;
    private final Traffic traffic;
    private final Scheduler scheduler;
    private final Map<Route, RpcChannel> channels = new EnumMap<>(Route.class);
    private final Quarantine quarantine;
    private final BiConsumer<String, String> onOffence;

    /** {@code opener} makes a channel, and gets a listener for the offences that it sees on the wire. */
    public RpcClient(
            Endpoint endpoint,
            Scheduler scheduler,
            Traffic traffic,
            BiFunction<Route, Consumer<String>, RpcChannel> opener,
            BiConsumer<String, String> onOffence) {
        this.endpoint = endpoint;
        this.scheduler = scheduler;
        this.quarantine = new Quarantine(scheduler);
        this.onOffence = onOffence;
        this.traffic = traffic;
        for (Route route : Route.values()) {
            channels.put(route, opener.apply(route, this::shutOut));
        }
    }

    public Traffic traffic() {
        return traffic;
    }

    public Endpoint endpoint() {
        return endpoint;
    }

    /** Names another address at which the node may be. Its certificate shows whether it is. */
    public void alsoTry(Address address) {
        channels.values().forEach(channel -> channel.alsoTry(address));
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
        return call(Route.CONTROL, request, maxReplyBytes, deadline, decoder);
    }

    public <T> CompletableFuture<T> call(
            Route route, Packet request, int maxReplyBytes, Duration deadline, Function<Packet, T> decoder) {
        return Futures.map(send(route, request, maxReplyBytes, deadline), reply -> {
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
            channels.values().forEach(channel -> channel.disconnect(offence));
        }
    }

    /**
     * Sends a request, without waiting for earlier ones. Cancelling the result drops it if it has not left yet.
     *
     * @param maxReplyBytes a longer reply is refused before any memory is taken for it
     * @return the reply, or an {@link RpcException} by the deadline. That is put off while a long request or reply is
     *     crossing, up to tenfold.
     */
    public CompletableFuture<Packet> call(Packet request, int maxReplyBytes, Duration deadline) {
        return send(Route.CONTROL, request, maxReplyBytes, deadline);
    }

    private CompletableFuture<Packet> send(Route route, Packet request, int maxReplyBytes, Duration deadline) {
        String offence = quarantine.offence();
        if (offence.isEmpty()) {
            traffic.onRequest();
            return requireNonNull(channels.get(route)).call(request, maxReplyBytes, deadline);
        }
        // Like any reply, it comes on another thread, which holds none of the caller's locks.
        CompletableFuture<Packet> refusal = new CompletableFuture<>();
        scheduler.after(
                Duration.ZERO, () -> refusal.completeExceptionally(new RpcException(endpoint + ": " + offence)));
        return refusal;
    }

    @Override
    public void close() {
        channels.values().forEach(RpcChannel::close);
    }
}
