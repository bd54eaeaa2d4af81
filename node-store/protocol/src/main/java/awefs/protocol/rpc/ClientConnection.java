package awefs.protocol.rpc;

import static java.util.Objects.requireNonNull;

import awefs.async.Scheduler;
import awefs.config.identity.Identity;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.link.Traffic;
import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoop;
import io.netty.channel.socket.nio.NioSocketChannel;
import io.netty.handler.ssl.SslHandler;
import io.netty.handler.ssl.SslHandshakeCompletionEvent;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.stream.Stream;
import javax.net.ssl.SSLException;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import org.jspecify.annotations.Nullable;

/** One life of a connection to a node, with the calls on it. Everything runs on one event loop. */
@ChannelHandler.Sharable
final class ClientConnection extends ChannelInboundHandlerAdapter {
    /** One caller's short deadline must not cost the other calls their connection. */
    private static final Duration DEAD_AFTER = Duration.ofMillis(2500);

    /**
     * For the kernel to accept a connection, which does not depend on how busy either machine is. An address gets less
     * if there is another.
     */
    private static final Duration ACCEPT_TIMEOUT = Duration.ofSeconds(10);

    private static final int MAX_OWED_RECEIPTS = 1024;
    private static final String REVOKED = "its certificate is revoked";

    /** What the connections of one client share. The handshake with a node's last address may take {@code timeout}. */
    record Context(Tls tls, Scheduler clock, Executor resolver, Duration timeout) {}

    private final Endpoint endpoint;
    private final RpcClient.Route route;
    private final Traffic traffic;
    private final Duration timeout;
    private final Tls tls;
    private final EventLoop loop;
    private final Scheduler clock;
    private final Executor resolver;
    private final Map<Long, Call> unsent = new LinkedHashMap<>();
    private final Map<Long, Call> awaitingReply = new HashMap<>();

    private @Nullable Channel channel;
    private final Queue<Address> untried = new ArrayDeque<>();
    private int attempts;
    private boolean open;
    private long lastId;
    private long lastHeardNanos;
    private long progressedAtNanos;
    private int owedReceipts;
    private @Nullable RpcException failure;
    private long failedAtNanos;

    private final Consumer<String> onOffence;
    private @Nullable X509Certificate certificate;

    /** What the node may still send in reply to calls that were given up. */
    private long owedFrames;

    private long owedBytes;

    ClientConnection(
            Endpoint endpoint,
            RpcClient.Route route,
            EventLoop loop,
            Context context,
            Traffic traffic,
            Consumer<String> onOffence) {
        this.endpoint = endpoint;
        this.route = route;
        this.loop = loop;
        this.tls = context.tls();
        this.clock = context.clock();
        this.resolver = context.resolver();
        this.timeout = Collections.max(List.of(ACCEPT_TIMEOUT, context.timeout()));
        this.traffic = traffic;
        this.onOffence = onOffence;
        this.progressedAtNanos = clock.nanoTime();
    }

    /** Tries the addresses in order, until the right node answers at one. */
    void connect(List<Address> addresses) {
        untried.addAll(addresses);
        tryNextAddress();
    }

    private void tryNextAddress() {
        int attempt = ++attempts;
        loop.schedule(
                () -> {
                    if (!open && attempt == attempts) {
                        onBroken("no answer to a new connection");
                    }
                },
                (untried.size() > 1 ? ACCEPT_TIMEOUT : timeout).toNanos(),
                TimeUnit.NANOSECONDS);
        CompletableFuture.supplyAsync(untried.remove()::resolve, resolver)
                .thenAcceptAsync(
                        address -> {
                            if (attempt == attempts && failure == null) {
                                dial(address);
                            }
                        },
                        loop);
    }

    private void onBroken(String reason) {
        if (open || failure != null || untried.isEmpty()) {
            fail(reason);
            return;
        }
        Channel abandoned = channel;
        channel = null;
        if (abandoned != null) {
            abandoned.close();
        }
        tryNextAddress();
    }

    /** An abandoned attempt still reports its end. */
    private void onBroken(Channel broken, String reason) {
        if (broken == channel) {
            onBroken(reason);
        }
    }

    private void dial(InetSocketAddress address) {
        if (address.isUnresolved()) {
            onBroken("unknown host");
            return;
        }
        ChannelFuture connected = new Bootstrap()
                .group(loop)
                .channel(NioSocketChannel.class)
                .option(
                        ChannelOption.CONNECT_TIMEOUT_MILLIS,
                        (int) ACCEPT_TIMEOUT.toMillis() / (1 + 4 * untried.size()))
                .handler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel created) {
                        Sockets.configure(created.config());
                        created.pipeline()
                                .addLast(Sockets.counting(traffic))
                                .addLast(tls.newHandler(created.alloc()))
                                .addLast(new FrameDecoder(new ReplyLimit()))
                                .addLast(ClientConnection.this);
                    }
                })
                .connect(address);
        channel = connected.channel();
        connected.addListener(attempt -> {
            if (!attempt.isSuccess()) {
                onBroken(connected.channel(), describe(attempt.cause()));
            }
        });
    }

    /** Whether a new connection is due. After a failure to connect, calls fail at once for {@code pause}. */
    boolean shouldBeReplaced(Duration pause) {
        return failure != null && (open || clock.nanoTime() - failedAtNanos > pause.toNanos());
    }

    void submit(Call call, Duration deadline) {
        if (open && tls.isRevoked(endpoint.name(), requireNonNull(certificate))) {
            fail(REVOKED);
        }
        if (failure != null) {
            call.reply.completeExceptionally(failure);
            return;
        }
        long id = ++lastId;
        unsent.put(id, call);
        watch(call, clock.nanoTime(), deadline.toNanos(), deadline.toNanos());
        call.reply.whenComplete((packet, error) -> {
            if (error != null) {
                loop.execute(() -> forget(id));
            }
        });
        sendWhatFits();
    }

    private void watch(Call call, long queuedAtNanos, long deadlineNanos, long delayNanos) {
        Future<?> timer = loop.schedule(
                () -> {
                    long now = clock.nanoTime();
                    long leftNanos = progressedAtNanos + deadlineNanos - now;
                    if (leftNanos > 0
                            && progressedAtNanos - queuedAtNanos > 0
                            && (now - queuedAtNanos) / RpcChannel.MAX_DEADLINES < deadlineNanos) {
                        watch(call, queuedAtNanos, deadlineNanos, leftNanos);
                    } else {
                        expire(call, queuedAtNanos);
                    }
                },
                delayNanos,
                TimeUnit.NANOSECONDS);
        call.reply.whenComplete((packet, error) -> timer.cancel(false));
    }

    private void forget(long id) {
        unsent.remove(id);
        Call sent = awaitingReply.remove(id);
        if (sent != null) {
            owedFrames++;
            owedBytes += Math.max(sent.maxReplyBytes, Frame.MAX_ERROR_BYTES);
        }
        dropIfAbandoned();
    }

    /** Nothing else calls back the fragments that are in the kernels' buffers. */
    private void dropIfAbandoned() {
        if (route != RpcClient.Route.CONTROL
                && owedFrames > 0
                && awaitingReply.isEmpty()
                && unsent.isEmpty()
                && channel != null
                && channel.isOpen()) {
            channel.config().setOption(ChannelOption.SO_LINGER, 0);
            channel.pipeline().firstContext().close();
            fail("its calls were given up");
        }
    }

    /** A connection on which nothing at all has arrived may be dead without the kernel knowing, so it is dropped. */
    private void expire(Call call, long queuedAtNanos) {
        call.reply.completeExceptionally(new RpcException(endpoint + ": " + RpcException.LATE));
        if (open && lastHeardNanos - queuedAtNanos < 0 && clock.nanoTime() - queuedAtNanos >= DEAD_AFTER.toNanos()) {
            fail(RpcException.LATE);
        }
    }

    /** Requests wait here rather than in the socket's buffer, so that one that is cancelled frees its memory. */
    private void sendWhatFits() {
        Channel current = channel;
        while (open && current != null && current.isWritable() && !unsent.isEmpty()) {
            long id = unsent.keySet().iterator().next();
            Call call = requireNonNull(unsent.remove(id));
            if (!call.reply.isDone()) {
                awaitingReply.put(id, call);
                Packet request = call.takeRequest();
                owedReceipts = Math.min(MAX_OWED_RECEIPTS, owedReceipts + request.sizeBytes() / Frame.PROGRESS_BYTES);
                current.writeAndFlush(
                        Frame.request(id, request, call.maxReplyBytes).encode());
            }
        }
    }

    private final class ReplyLimit implements FrameDecoder.Limit {
        @Override
        public int bytesFor(long id) {
            if (id == Frame.RECEIPT && owedReceipts > 0) {
                owedReceipts--;
                progressedAtNanos = clock.nanoTime();
                return 0;
            }
            Call call = awaitingReply.get(id);
            return call == null ? FrameDecoder.UNWANTED : call.maxReplyBytes;
        }

        @Override
        public void skipping(long bytes) {
            owedBytes -= bytes;
            if (--owedFrames < 0 || owedBytes < 0) {
                throw new RpcException("it sends frames that nobody asked for");
            }
        }
    }

    void fail(String reason) {
        if (failure != null) {
            return;
        }
        RpcException error = new RpcException(endpoint + ": " + reason);
        failure = error;
        failedAtNanos = clock.nanoTime();
        List<Call> calls = Stream.concat(awaitingReply.values().stream(), unsent.values().stream())
                .toList();
        awaitingReply.clear();
        unsent.clear();
        if (channel != null) {
            channel.close();
        }
        calls.forEach(call -> call.reply.completeExceptionally(error));
    }

    @Override
    public void userEventTriggered(ChannelHandlerContext context, Object event) throws SSLPeerUnverifiedException {
        if (SslHandshakeCompletionEvent.SUCCESS.equals(event)) {
            SSLSession session =
                    context.pipeline().get(SslHandler.class).engine().getSession();
            Identity peer = Identity.ofPeer(session);
            X509Certificate shown = (X509Certificate) session.getPeerCertificates()[0];
            if (!peer.equals(new Identity(tls.volume(), endpoint.role(), endpoint.name()))) {
                onBroken(context.channel(), peer.name() + " answers at that address");
            } else if (tls.isRevoked(endpoint.name(), shown)) {
                onBroken(context.channel(), REVOKED);
            } else {
                certificate = shown;
                tls.noteCertificate(endpoint.name(), shown);
                context.writeAndFlush(Frame.greeting());
            }
        } else if (FrameDecoder.PROGRESSED.equals(event)) {
            progressedAtNanos = clock.nanoTime();
            lastHeardNanos = progressedAtNanos;
        } else if (FrameDecoder.GREETED.equals(event) && failure == null && context.channel() == channel) {
            open = true;
            lastHeardNanos = clock.nanoTime();
            sendWhatFits();
        }
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object input) {
        Frame frame = (Frame) input;
        lastHeardNanos = clock.nanoTime();
        Call call = context.channel() == channel ? awaitingReply.remove(frame.id()) : null;
        if (call != null && frame.error()) {
            call.reply.completeExceptionally(new RpcException(endpoint + ": " + frame.errorText()));
        } else if (call != null) {
            call.reply.complete(frame.packet());
        }
        dropIfAbandoned();
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext context) {
        if (context.channel().isWritable()) {
            loop.execute(this::sendWhatFits);
        }
    }

    @Override
    public void channelInactive(ChannelHandlerContext context) {
        onBroken(
                context.channel(),
                open
                        ? "connection lost"
                        : "it closed the connection; it may not accept this certificate, as when the client is revoked");
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        if (open && failure == null && cause instanceof RpcException) {
            onOffence.accept(describe(cause));
        }
        onBroken(context.channel(), describe(cause));
    }

    private static String describe(Throwable failure) {
        if (failure instanceof SSLException || failure.getCause() instanceof SSLException) {
            return "TLS failed; it may belong to another volume, or its certificate may have expired";
        }
        String message = String.valueOf(failure.getMessage());
        return failure instanceof IOException ? message.replaceFirst(":.*", "").toLowerCase(Locale.ROOT) : message;
    }
}
