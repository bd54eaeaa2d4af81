package awefs.protocol.rpc;

import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.MessageLite;
import com.google.protobuf.Parser;

/**
 * A request or a reply.
 *
 * @param message an encoded protobuf message
 * @param payload bulk bytes, which are kept outside protobuf so that they are not copied
 */
public record Packet(byte[] message, byte[] payload) {
    static final byte[] NO_BYTES = new byte[0];

    public static Packet of(MessageLite message) {
        return of(message, NO_BYTES);
    }

    public static Packet of(MessageLite message, byte[] payload) {
        return new Packet(message.toByteArray(), payload);
    }

    public <T> T parse(Parser<T> parser) {
        return parse(message, parser);
    }

    public static <T> T parse(byte[] message, Parser<T> parser) {
        try {
            return parser.parseFrom(message);
        } catch (InvalidProtocolBufferException e) {
            throw new RpcException("malformed message: " + e.getMessage());
        }
    }

    int sizeBytes() {
        return message.length + payload.length;
    }
}
