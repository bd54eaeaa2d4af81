package awefs.protocol.rpc;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.fuzz.FuzzTarget;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import java.util.ArrayList;
import java.util.List;

/** A connection's bytes give frames within the limit or a refusal, and the same ones however they are cut up. */
public final class FrameFuzz implements FuzzTarget {
    private static final int LIMIT_BYTES = 2048;

    @Override
    public List<byte[]> samples() {
        return List.of(ByteBufUtil.getBytes(Unpooled.wrappedBuffer(
                Frame.greeting(),
                new Frame(1, false, new Packet(new byte[3], new byte[5])).encode(),
                Frame.failure(2, new RpcException("no")).encode())));
    }

    @Override
    public void accept(byte[] input) {
        assertThat(decode(input, 3)).isEqualTo(decode(input, input.length));
    }

    private static List<String> decode(byte[] input, int pieceBytes) {
        EmbeddedChannel channel =
                new EmbeddedChannel(new FrameDecoder(id -> id < 0 ? FrameDecoder.UNWANTED : LIMIT_BYTES));
        List<String> seen = new ArrayList<>();
        try {
            for (int at = 0; at < input.length; at += pieceBytes) {
                channel.writeInbound(Unpooled.wrappedBuffer(input, at, Math.min(pieceBytes, input.length - at)));
            }
        } catch (RpcException refused) {
            seen.add(refused.getMessage());
        }
        for (Frame frame = channel.readInbound(); frame != null; frame = channel.readInbound()) {
            assertThat(frame.packet().sizeBytes()).isLessThanOrEqualTo(LIMIT_BYTES);
            seen.add(ByteBufUtil.hexDump(frame.encode()));
        }
        return seen;
    }
}
