package awefs.client;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.fuzz.FuzzTarget;
import awefs.rpc.Packet;
import awefs.rpc.RpcException;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import com.google.protobuf.ByteString;
import java.util.List;

/** Whatever one replica replies, the three others decide, name the leader, and are not blamed. */
public final class VoteFuzz implements FuzzTarget {
    private static final MetaWire.Reply TRUTH = MetaWire.Reply.newBuilder()
            .setStanding(MetaWire.Standing.newBuilder().setInGroup(true).setLeaderId("m1.a"))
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
        Ballot ballot = new Ballot(4);
        try {
            ballot.add("m1", VoteReply.decode(new Packet(input, new byte[0])));
        } catch (RpcException malformed) {
            ballot.fail("m1", malformed.getMessage());
        }
        for (String honest : List.of("m2", "m3", "m4")) {
            assertThat(ballot.winner().orElse(TRUTH.getVote())).isEqualTo(TRUTH.getVote());
            assertThat(ballot.isLost()).isFalse();
            ballot.add(honest, VoteReply.decode(Packet.of(TRUTH)));
        }
        assertThat(ballot.winner()).contains(TRUTH.getVote());
        assertThat(ballot.freshIndex()).hasValue(7);
        assertThat(ballot.dissenters(7)).isSubsetOf("m1");
        assertThat(ballot.takeExcess().keySet()).isSubsetOf("m1");
        assertThat(ballot.replaceableLeader()).contains("m1");
    }
}
