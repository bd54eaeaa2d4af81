package awefs.client.certification;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.fuzz.FuzzTarget;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import com.google.protobuf.ByteString;
import java.util.List;

/** Whatever one replica replies, the three others decide, name the leader, and are not blamed. */
public final class VoteFuzz implements FuzzTarget {
    private static final MetaWire.Reply TRUTH = MetaWire.Reply.newBuilder()
            .setStatus(MetaWire.Status.newBuilder().setInGroup(true).setLeaderId("m1.a"))
            .setVote(MetaWire.Vote.newBuilder()
                    .setIndex(7)
                    .setChain(ByteString.copyFromUtf8("chain"))
                    .setAnswer(Queries.Answer.newBuilder().setErrno(2)))
            .build();

    @Override
    public List<byte[]> samples() {
        return List.of(TRUTH.toByteArray());
    }

    @Override
    public void accept(byte[] input) {
        VoteTally tally = new VoteTally(4);
        try {
            tally.add("m1", VoteReply.decode(new Packet(input, new byte[0])));
        } catch (RpcException malformed) {
            tally.fail("m1", malformed.getMessage());
        }
        for (String honest : List.of("m2", "m3", "m4")) {
            assertThat(tally.winner().orElse(TRUTH.getVote())).isEqualTo(TRUTH.getVote());
            assertThat(tally.isLost()).isFalse();
            tally.add(honest, VoteReply.decode(Packet.of(TRUTH)));
        }
        assertThat(tally.winner()).contains(TRUTH.getVote());
        assertThat(tally.freshIndex()).hasValue(7);
        assertThat(tally.dissenters(7)).isSubsetOf("m1");
        assertThat(tally.takeExcess().keySet()).isSubsetOf("m1");
        assertThat(tally.replaceableLeader()).contains("m1");
    }
}
