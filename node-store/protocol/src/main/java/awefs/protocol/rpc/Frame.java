package awefs.protocol.rpc;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.text.FormatVersion;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;
import java.util.Arrays;

/**
 * A packet on the wire. Each side first sends a greeting: {@code AWEF} and the format that it runs. A frame is then the
 * call's id (8 bytes), a byte of flags, the lengths of message and payload (4 each), and both of those.
 *
 * @param error whether the message is the text of a failure; the lowest bit of the flags
 * @param bulkReplyBytes how much the server should set aside for the reply; the other bits, in units of 64 KiB
 */
public record Frame(long id, boolean error, int bulkReplyBytes, Packet packet) {
    /** A server sends an empty frame with this id now and then while a long request is arriving. No call has it. */
    static final long RECEIPT = 0;

    /** Each so many bytes of one frame count as progress, and may be answered with a receipt. */
    static final int PROGRESS_BYTES = 16 << 10;

    static final int BULK_UNIT_BYTES = 64 << 10;
    static final int MAGIC = 0x41574546;
    static final int GREETING_BYTES = 8;
    static final int PREFIX_BYTES = 17;
    static final int MAX_ERROR_BYTES = 1024;

    public Frame(long id, boolean error, Packet packet) {
        this(id, error, 0, packet);
    }

    /** A limit beyond the size of a fragment is only a safeguard, and says nothing about the reply. */
    static Frame request(long id, Packet packet, int maxReplyBytes) {
        return new Frame(id, false, maxReplyBytes <= RpcServer.MAX_REQUEST_BYTES ? maxReplyBytes : 0, packet);
    }

    static ByteBuf greeting() {
        return Unpooled.buffer(GREETING_BYTES).writeInt(MAGIC).writeInt(FormatVersion.LATEST);
    }

    static Frame failure(long id, Throwable failure) {
        byte[] text = String.valueOf(failure.getMessage()).getBytes(UTF_8);
        return new Frame(
                id, true, new Packet(Arrays.copyOf(text, Math.min(text.length, MAX_ERROR_BYTES)), Packet.NO_BYTES));
    }

    /** A node wrote this text, so it is made harmless to logs and terminals. */
    String errorText() {
        return new String(packet.message(), UTF_8).replaceAll("\\p{C}", "?");
    }

    public ByteBuf encode() {
        byte[] head = ByteBuffer.allocate(PREFIX_BYTES + packet.message().length)
                .putLong(id)
                .put((byte) (((bulkReplyBytes / BULK_UNIT_BYTES) << 1) | (error ? 1 : 0)))
                .putInt(packet.message().length)
                .putInt(packet.payload().length)
                .put(packet.message())
                .array();
        return Unpooled.wrappedBuffer(head, packet.payload());
    }
}
