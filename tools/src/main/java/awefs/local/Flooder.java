package awefs.local;

import awefs.protocol.rpc.Frame;
import awefs.protocol.rpc.Packet;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;

/**
 * While a node's fault is {@link Fault#FLOOD}, follows each reply on one connection with frames that nobody asked for.
 */
final class Flooder extends ChannelOutboundHandlerAdapter {
    private static final int FRAME_BYTES = 1 << 20;

    private final FaultSwitch faults;
    private boolean flooding;

    Flooder(FaultSwitch faults) {
        this.faults = faults;
    }

    /** Replies travel from the server's own handler, which is the last, towards the socket. */
    void attachTo(Channel connection) {
        connection.pipeline().addBefore(connection.pipeline().lastContext().name(), null, this);
    }

    @Override
    public void flush(ChannelHandlerContext context) {
        context.flush();
        if (!flooding) {
            flood(context);
        }
    }

    private void flood(ChannelHandlerContext context) {
        flooding = context.channel().isActive() && faults.get() == Fault.FLOOD;
        if (flooding) {
            context.writeAndFlush(new Frame(0, false, new Packet(new byte[0], new byte[FRAME_BYTES])).encode())
                    .addListener(sent -> context.executor().execute(() -> flood(context)));
        }
    }
}
