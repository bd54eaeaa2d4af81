package awefs.protocol.rpc;

import static java.util.Objects.requireNonNull;

import awefs.config.text.FormatVersion;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** Cuts untrusted bytes into frames. It checks each frame's size before it allocates, and copies each byte once. */
final class FrameDecoder extends ChannelInboundHandlerAdapter {
    /** The user event that says that the peer's greeting has arrived and is acceptable. */
    static final Object GREETED = new Object();

    /** A limit that makes the decoder skip a frame, such as the reply to a call that was given up. */
    static final int UNWANTED = -1;

    /** The user event that says that another {@link Frame#PROGRESS_BYTES} of one wanted frame have arrived. */
    static final Object PROGRESSED = new Object();

    static final int MAX_FRAME_BYTES = 32 << 20;

    /** The most bytes that the frame with a given id may have. */
    interface Limit {
        int bytesFor(long id);

        /**
         * Hears of each {@link FrameDecoder#UNWANTED} frame before it is read, and may refuse it with an
         * {@link RpcException}.
         */
        default void skipping(long bytes) {}
    }

    private enum Stage {
        GREETING,
        PREFIX,
        MESSAGE,
        PAYLOAD,
        SKIP,
        BROKEN
    }

    private final Limit limit;
    private Stage stage = Stage.GREETING;
    private byte[] target = new byte[Frame.GREETING_BYTES];
    private int missing = Frame.GREETING_BYTES;
    private @Nullable Frame frame;

    FrameDecoder(Limit limit) {
        this.limit = limit;
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object input) {
        ByteBuf bytes = (ByteBuf) input;
        try {
            while (stage != Stage.BROKEN && (missing == 0 || bytes.isReadable())) {
                int length = Math.min(missing, bytes.readableBytes());
                if (stage == Stage.SKIP) {
                    bytes.skipBytes(length);
                } else {
                    int filled = target.length - missing;
                    bytes.readBytes(target, filled, length);
                    if ((filled + length) / Frame.PROGRESS_BYTES > filled / Frame.PROGRESS_BYTES) {
                        context.fireUserEventTriggered(PROGRESSED);
                    }
                }
                missing -= length;
                if (missing == 0) {
                    advance(context);
                }
            }
        } catch (RuntimeException e) {
            stage = Stage.BROKEN;
            throw e;
        } finally {
            bytes.release();
        }
    }

    private void advance(ChannelHandlerContext context) {
        switch (stage) {
            case GREETING -> {
                checkGreeting(ByteBuffer.wrap(target));
                expectPrefix();
                context.fireUserEventTriggered(GREETED);
            }
            case PREFIX -> beginFrame(ByteBuffer.wrap(target));
            case MESSAGE -> expect(Stage.PAYLOAD, requireNonNull(frame).packet().payload());
            case PAYLOAD -> {
                Frame complete = requireNonNull(frame);
                frame = null;
                expectPrefix();
                context.fireChannelRead(complete);
            }
            case SKIP, BROKEN -> expectPrefix();
        }
    }

    private static void checkGreeting(ByteBuffer greeting) {
        if (greeting.getInt() != Frame.MAGIC) {
            throw new RpcException("it does not speak the AWEFS protocol");
        }
        int version = greeting.getInt();
        if (version != FormatVersion.LATEST) {
            throw new RpcException("it speaks format %d and this program format %d; upgrade the older of them"
                    .formatted(version, FormatVersion.LATEST));
        }
    }

    private void beginFrame(ByteBuffer prefix) {
        long id = prefix.getLong();
        int flags = Byte.toUnsignedInt(prefix.get());
        boolean error = (flags & 1) != 0;
        long messageBytes = Integer.toUnsignedLong(prefix.getInt());
        long payloadBytes = Integer.toUnsignedLong(prefix.getInt());
        long bytes = messageBytes + payloadBytes;
        int wanted = limit.bytesFor(id);
        int allowed = wanted == UNWANTED ? MAX_FRAME_BYTES : error ? Frame.MAX_ERROR_BYTES : wanted;
        if (bytes > allowed) {
            throw new RpcException("it sent a frame of " + bytes + " bytes, where the limit is " + allowed);
        }
        if (wanted == UNWANTED) {
            limit.skipping(bytes);
            stage = Stage.SKIP;
            missing = (int) bytes;
        } else {
            frame = new Frame(
                    id,
                    error,
                    (flags >> 1) * Frame.BULK_UNIT_BYTES,
                    new Packet(new byte[(int) messageBytes], new byte[(int) payloadBytes]));
            expect(Stage.MESSAGE, frame.packet().message());
        }
    }

    private void expectPrefix() {
        expect(Stage.PREFIX, new byte[Frame.PREFIX_BYTES]);
    }

    private void expect(Stage next, byte[] bytes) {
        stage = next;
        target = bytes;
        missing = bytes.length;
    }
}
