package awefs.client.certification;

import awefs.common.rpc.Packet;
import awefs.common.rpc.RpcException;
import awefs.common.rpc.WireFields;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import org.jspecify.annotations.Nullable;

/**
 * One replica's reply, with its vote left as bytes. A vote is parsed only once a quorum has sent the same ones.
 *
 * @param vote null if it abstained
 * @param index where in the log the vote says that it stands
 */
public record VoteReply(
        MetaWire.Standing standing, @Nullable ByteString vote, long index, int sizeBytes) {
    private static final int MAX_FIELDS = 4;
    private static final int MAX_STANDING_BYTES = 8 << 10;

    /** Fails with an {@link RpcException} on what no honest replica sends. */
    public static VoteReply decode(Packet packet) {
        MetaWire.Standing standing = MetaWire.Standing.getDefaultInstance();
        ByteString vote = null;
        for (WireFields.Field field : WireFields.of(packet, MAX_FIELDS)) {
            if (field.number() == MetaWire.Reply.VOTE_FIELD_NUMBER) {
                vote = field.bytes();
            } else if (field.number() == MetaWire.Reply.STANDING_FIELD_NUMBER) {
                if (field.bytes().size() > MAX_STANDING_BYTES) {
                    throw new RpcException("a reply is longer than what was asked for");
                }
                standing = Packet.parse(field.bytes().toByteArray(), MetaWire.Standing.parser());
            }
        }
        return new VoteReply(
                standing, vote, vote == null ? 0 : indexOf(vote), packet.message().length + packet.payload().length);
    }

    private static long indexOf(ByteString vote) {
        long index = 0;
        for (WireFields.Field field : WireFields.of(vote, MAX_FIELDS)) {
            index = field.number() == MetaWire.Vote.INDEX_FIELD_NUMBER ? field.value() : index;
        }
        return index;
    }

    VoteReply abstaining() {
        return new VoteReply(standing, null, 0, sizeBytes);
    }
}
