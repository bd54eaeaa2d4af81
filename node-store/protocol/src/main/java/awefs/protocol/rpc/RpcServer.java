package awefs.protocol.rpc;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.config.identity.Credentials;
import awefs.config.identity.Identity;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.handler.flush.FlushConsolidationHandler;
import io.netty.handler.ssl.SslHandler;
import io.netty.handler.ssl.SslHandshakeCompletionEvent;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLPeerUnverifiedException;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Serves the clients of one volume. A node's certificate opens nothing here. */
public final class RpcServer implements AutoCloseable {
    /** The largest fragment, with room to spare. */
    public static final int MAX_REQUEST_BYTES = 5 << 20;

    /** Charged for each request besides its bytes, so that their number is bounded too. */
    private static final int REQUEST_OVERHEAD_BYTES = 64 << 10;

    private static final int RECEIPT_DELAY_MILLIS = 500;
    private static final Logger LOG = LoggerFactory.getLogger(RpcServer.class);

    private final Tls tls;
    private final AccessPolicy policy;
    private final Service service;
    private final AdmissionControl admission = new AdmissionControl();
    /** Its own, so that a node whose disk hangs holds up nothing else in the process. */
    private final EventLoopGroup loops = Sockets.newLoops("server");

    private RpcServer(Tls tls, AccessPolicy policy, Service service) {
        this.tls = tls;
        this.policy = policy;
        this.service = service;
    }

    public static RpcServer start(Address address, Credentials credentials, AccessPolicy policy, Service service) {
        RpcServer server = new RpcServer(Tls.forServer(credentials), policy, service);
        ChannelFuture bound = new ServerBootstrap()
                .group(server.loops)
                .channel(NioServerSocketChannel.class)
                .option(ChannelOption.SO_REUSEADDR, true)
                .childHandler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel channel) {
                        server.accept(channel);
                    }
                })
                .bind(address.resolve())
                .awaitUninterruptibly();
        if (!bound.isSuccess()) {
            server.close();
            throw address.cannotListen(bound.cause());
        }
        return server;
    }

    private void accept(Channel channel) {
        Sockets.configure(channel.config());
        channel.pipeline()
                .addLast(tls.newHandler(channel.alloc()))
                .addLast(new FlushConsolidationHandler(16, true))
                .addLast(new FrameDecoder(id -> MAX_REQUEST_BYTES))
                .addLast(new Connection());

        admission.arrived(channel);
    }

    /** Returns when the port is free. */
    @Override
    public void close() {
        loops.shutdownGracefully(0, 0, TimeUnit.SECONDS).awaitUninterruptibly();
    }

    private final class Connection extends ChannelInboundHandlerAdapter {
        private final Queue<Frame> waiting = new ArrayDeque<>();
        private @Nullable Identity admitted;
        private boolean receiptDue;

        @Override
        public void userEventTriggered(ChannelHandlerContext context, Object event) throws SSLPeerUnverifiedException {
            if (FrameDecoder.PROGRESSED.equals(event) && admitted != null && !receiptDue) {
                receiptDue = true;
                context.executor().schedule(() -> sendReceipt(context), RECEIPT_DELAY_MILLIS, TimeUnit.MILLISECONDS);
            }
            if (!SslHandshakeCompletionEvent.SUCCESS.equals(event)) {
                return;
            }
            Identity peer = Identity.ofPeer(
                    context.pipeline().get(SslHandler.class).engine().getSession());
            if (peer.role() == Role.CLIENT && peer.volume().equals(tls.volume()) && !policy.refuses(peer)) {
                admitted = peer;
                admission.identified(context.channel());
                context.writeAndFlush(Frame.greeting());
                service.onAdmitted(context.channel());
            } else {
                LOG.warn(
                        "refused {} from {}: it is not an enrolled client",
                        peer,
                        context.channel().remoteAddress());
                context.close();
            }
        }

        @Override
        public void channelRead(ChannelHandlerContext context, Object input) {
            if (admitted == null || policy.refuses(admitted)) {
                context.close();
                return;
            }
            Frame request = (Frame) input;

            waiting.add(request);
            serveWhatFits(context);
        }

        /** The client's own buffers hide from it whether its request is moving. */
        private void sendReceipt(ChannelHandlerContext context) {
            receiptDue = false;
            if (context.channel().isWritable()) {
                context.writeAndFlush(
                        new Frame(Frame.RECEIPT, false, new Packet(Packet.NO_BYTES, Packet.NO_BYTES)).encode());
            }
        }

        /** Reads no further while a request has to wait, which slows the client down. */
        private void serveWhatFits(ChannelHandlerContext context) {
            for (Frame next; context.channel().isActive() && (next = waiting.peek()) != null; ) {
                long bytes = (long) REQUEST_OVERHEAD_BYTES + next.packet().sizeBytes() + next.bulkReplyBytes();
                if (!admission.tryAcquire(context.channel(), bytes, () -> serveWhatFits(context))) {
                    break;
                }
                serve(context, waiting.remove(), bytes);
            }
            context.channel().config().setAutoRead(waiting.isEmpty());
        }

        private void serve(ChannelHandlerContext context, Frame request, long heldBytes) {
            long id = request.id();

            Identity client = requireNonNull(admitted);
            completedFuture(request.packet())
                    .thenApply(packet -> policy.restrict(client, packet))
                    .thenCompose(service::handle)
                    .whenComplete((packet, failure) -> {
                        if (!context.channel().isActive()) {
                            admission.release(context.channel(), heldBytes);
                            return;
                        }
                        Frame reply = failure == null
                                ? new Frame(id, false, packet)
                                : Frame.failure(id, Futures.cause(failure));
                        context.writeAndFlush(reply.encode())
                                .addListener(sent -> admission.release(context.channel(), heldBytes));
                    });
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
            LOG.debug("closing the connection from {}: {}", context.channel().remoteAddress(), cause.toString());
            context.close();
        }
    }
}
