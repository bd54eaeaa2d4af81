package awefs.client.certification;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.protocol.rpc.Packet;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import java.util.List;
import org.junit.jupiter.api.Test;

class VoteTallyTest {
    private static VoteTally tally(int replicas, long... indexes) {
        VoteTally tally = new VoteTally(replicas);
        for (int i = 0; i < indexes.length; i++) {
            tally.add("m" + (i + 1), reply(MetaWire.Vote.newBuilder().setIndex(indexes[i])));
        }
        return tally;
    }

    @Test
    void aQuorumIsThreeOfFourOrFiveOfSeven() {
        assertThat(tally(4, 9, 9, 8).winner()).isEmpty();
        assertThat(tally(4, 9, 9, 8, 9).winner()).isPresent();
        assertThat(tally(7, 9, 9, 9, 9, 8, 8).winner()).isEmpty();
        assertThat(tally(7, 9, 9, 9, 9, 8, 8, 9).winner()).isPresent();
    }

    @Test
    void aLiarAndALaggardCannotTakeAQueryIntoThePast() {
        assertThat(tally(4, 1, 1).freshIndex()).isEmpty();
        assertThat(tally(4, 1, 1, 9).freshIndex()).hasValue(9);
        assertThat(tally(4, Long.MAX_VALUE, 1, 9, 9).freshIndex()).hasValue(9);
    }

    @Test
    void beingAheadOrBehindIsNoLieUnlessTheRequestRuledItOut() {
        assertThat(tally(4, 9, 9, 9, 10).dissenters(9)).isEmpty();
        assertThat(tally(4, 9, 9, 9, 8).dissenters(8)).isEmpty();
        assertThat(tally(4, 9, 9, 9, 8).dissenters(9)).containsExactly("m4");
    }

    @Test
    void oneReplicaCannotNameTheLeader() {
        String boast = "m1.a";
        String truth = "m2.b";
        assertThat(VoteTally.agreedLeader(List.of(boast, truth), 4)).isEmpty();
        assertThat(VoteTally.agreedLeader(List.of(boast, truth, truth), 4)).contains("m2");
    }

    private static VoteReply reply(MetaWire.Vote.Builder vote) {
        return VoteReply.decode(
                Packet.of(MetaWire.Reply.newBuilder().setVote(vote).build()));
    }

    @Test
    void aVoteThatLosesIsNeverParsedAndItsSenderIsChargedOnce() {
        ByteString malformed = MetaWire.Vote.newBuilder()
                .setChain(ByteString.copyFrom(new byte[] {-1}))
                .build()
                .toByteString();
        VoteTally tally = new VoteTally(4);
        tally.add("m1", new VoteReply(MetaWire.Status.getDefaultInstance(), malformed.substring(1), 9, 1 << 20));
        assertThat(tally.takeExcess()).isEmpty();
        List.of("m2", "m3", "m4")
                .forEach(honest ->
                        tally.add(honest, reply(MetaWire.Vote.newBuilder().setIndex(9))));

        assertThat(tally.winner()).isPresent();
        assertThat(tally.takeExcess()).containsOnlyKeys("m1");
        assertThat(tally.takeExcess()).isEmpty();
    }
}
