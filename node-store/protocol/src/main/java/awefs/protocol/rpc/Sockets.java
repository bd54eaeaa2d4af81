package awefs.protocol.rpc;

import awefs.link.Traffic;
import io.netty.buffer.ByteBuf;
import io.netty.channel.AdaptiveRecvByteBufAllocator;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.ChannelPromise;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.nio.NioIoHandler;
import io.netty.util.concurrent.DefaultThreadFactory;

/** How clients and servers set up Netty. */
final class Sockets {
    private Sockets() {}

    static EventLoopGroup newLoops(String name) {
        return new MultiThreadIoEventLoopGroup(
                Math.min(8, Runtime.getRuntime().availableProcessors()),
                new DefaultThreadFactory(name, true),
                NioIoHandler.newFactory());
    }

    static void configure(ChannelConfig socket) {
        socket.setOption(ChannelOption.TCP_NODELAY, true);
        socket.setOption(ChannelOption.SO_KEEPALIVE, true);
        socket.setRecvByteBufAllocator(new AdaptiveRecvByteBufAllocator(2 << 10, 2 << 10, 256 << 10));
        socket.setWriteBufferWaterMark(new WriteBufferWaterMark(512 << 10, 1 << 20));
    }

    /** Counts the bytes on the wire, if it comes first in a pipeline. */
    static ChannelHandler counting(Traffic traffic) {
        return new ChannelDuplexHandler() {
            @Override
            public void channelRead(ChannelHandlerContext context, Object input) {
                traffic.onReceived(((ByteBuf) input).readableBytes());
                context.fireChannelRead(input);
            }

            @Override
            public void write(ChannelHandlerContext context, Object output, ChannelPromise promise) {
                traffic.onSent(((ByteBuf) output).readableBytes());
                context.write(output, promise);
            }
        };
    }
}
