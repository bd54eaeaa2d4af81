package awefs.client.certification;

import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.protocol.rpc.WireFields;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import org.jspecify.annotations.Nullable;

/**
 * One replica's reply, with its vote left as bytes. A vote is parsed only once a quorum has sent the same ones.
 *
 * @param vote null if it abstained
 * @param index where in the log the vote says that it stands
 */
public record VoteReply(MetaWire.Status status, @Nullable ByteString vote, long index, int sizeBytes) {
    private static final int MAX_FIELDS = 4;
    private static final int MAX_STATUS_BYTES = 8 << 10;

    /** Fails with an {@link RpcException} on what no honest replica sends. */
    public static VoteReply decode(Packet packet) {
        MetaWire.Status status = MetaWire.Status.getDefaultInstance();
        ByteString vote = null;
        for (WireFields.Field field : WireFields.of(packet, MAX_FIELDS)) {
            if (field.number() == MetaWire.Reply.VOTE_FIELD_NUMBER) {
                vote = field.bytes();
            } else if (field.number() == MetaWire.Reply.STATUS_FIELD_NUMBER) {
                if (field.bytes().size() > MAX_STATUS_BYTES) {
                    throw new RpcException("a reply is longer than what was asked for");
                }
                status = Packet.parse(field.bytes().toByteArray(), MetaWire.Status.parser());
            }
        }
        return new VoteReply(
                status, vote, vote == null ? 0 : indexOf(vote), packet.message().length + packet.payload().length);
    }

    private static long indexOf(ByteString vote) {
        long index = 0;
        for (WireFields.Field field : WireFields.of(vote, MAX_FIELDS)) {
            index = field.number() == MetaWire.Vote.INDEX_FIELD_NUMBER ? field.value() : index;
        }
        return index;
    }

    VoteReply abstaining() {
        return new VoteReply(status, null, 0, sizeBytes);
    }
}
