package awefs.protocol.rpc;

import com.google.protobuf.ByteString;
import com.google.protobuf.CodedInputStream;
import com.google.protobuf.UnsafeByteOperations;
import com.google.protobuf.WireFormat;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/**
 * Splits an untrusted protobuf message into its fields, without parsing or copying them. Two bytes can parse to an
 * object of a hundred, so a reply's fields are counted before it goes to a generated parser.
 */
public final class WireFields {
    /**
     * One field.
     *
     * @param value of a varint
     * @param bytes of a length-delimited field; a view of the message
     */
    public record Field(int number, long value, ByteString bytes) {}

    private WireFields() {}

    /** Fails with an {@link RpcException} if the message is malformed, or has more than {@code maxFields}. */
    public static List<Field> of(ByteString message, int maxFields) {
        List<Field> fields = new ArrayList<>();
        CodedInputStream in = message.newCodedInput();
        try {
            for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
                if (fields.size() == maxFields) {
                    throw new RpcException("a reply has more than the " + maxFields + " fields that were asked for");
                }
                int number = WireFormat.getTagFieldNumber(tag);
                switch (WireFormat.getTagWireType(tag)) {
                    case WireFormat.WIRETYPE_VARINT -> fields.add(new Field(number, in.readInt64(), ByteString.EMPTY));
                    case WireFormat.WIRETYPE_FIXED64 ->
                        fields.add(new Field(number, in.readFixed64(), ByteString.EMPTY));
                    case WireFormat.WIRETYPE_FIXED32 ->
                        fields.add(new Field(number, in.readFixed32(), ByteString.EMPTY));
                    case WireFormat.WIRETYPE_LENGTH_DELIMITED -> {
                        int length = in.readRawVarint32();
                        int start = in.getTotalBytesRead();
                        in.skipRawBytes(length);
                        fields.add(new Field(number, 0, message.substring(start, start + length)));
                    }
                    default -> throw new RpcException("malformed message: it has a group");
                }
            }
        } catch (IOException e) {
            throw new RpcException("malformed message: " + e.getMessage());
        }
        return fields;
    }

    public static List<Field> of(Packet packet, int maxFields) {
        return of(UnsafeByteOperations.unsafeWrap(packet.message()), maxFields);
    }
}
