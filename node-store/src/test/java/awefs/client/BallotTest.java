package awefs.client;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.rpc.Packet;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import java.util.List;
import org.junit.jupiter.api.Test;

class BallotTest {
    private static Ballot ballot(int replicas, long... indexes) {
        Ballot ballot = new Ballot(replicas);
        for (int i = 0; i < indexes.length; i++) {
            ballot.add("m" + (i + 1), reply(MetaWire.Vote.newBuilder().setIndex(indexes[i])));
        }
        return ballot;
    }

    @Test
    void aQuorumIsThreeOfFourOrFiveOfSeven() {
        assertThat(ballot(4, 9, 9, 8).winner()).isEmpty();
        assertThat(ballot(4, 9, 9, 8, 9).winner()).isPresent();
        assertThat(ballot(7, 9, 9, 9, 9, 8, 8).winner()).isEmpty();
        assertThat(ballot(7, 9, 9, 9, 9, 8, 8, 9).winner()).isPresent();
    }

    @Test
    void aLiarAndALaggardCannotTakeAQueryIntoThePast() {
        assertThat(ballot(4, 1, 1).freshIndex()).isEmpty();
        assertThat(ballot(4, 1, 1, 9).freshIndex()).hasValue(9);
        assertThat(ballot(4, Long.MAX_VALUE, 1, 9, 9).freshIndex()).hasValue(9);
    }

    @Test
    void beingAheadOrBehindIsNoLieUnlessTheRequestRuledItOut() {
        assertThat(ballot(4, 9, 9, 9, 10).dissenters(9)).isEmpty();
        assertThat(ballot(4, 9, 9, 9, 8).dissenters(8)).isEmpty();
        assertThat(ballot(4, 9, 9, 9, 8).dissenters(9)).containsExactly("m4");
    }

    @Test
    void oneReplicaCannotNameTheLeader() {
        MetaWire.Standing boast =
                MetaWire.Standing.newBuilder().setLeaderId("m1.a").setTerm(99).build();
        MetaWire.Standing truth =
                MetaWire.Standing.newBuilder().setLeaderId("m2.b").build();
        assertThat(Ballot.agreedLeader(List.of(boast, truth), 4)).isEmpty();
        assertThat(Ballot.agreedLeader(List.of(boast, truth, truth), 4)).contains("m2");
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
        Ballot ballot = new Ballot(4);
        ballot.add("m1", new VoteReply(MetaWire.Standing.getDefaultInstance(), malformed.substring(1), 9, 1 << 20));
        assertThat(ballot.takeExcess()).isEmpty();
        List.of("m2", "m3", "m4")
                .forEach(honest ->
                        ballot.add(honest, reply(MetaWire.Vote.newBuilder().setIndex(9))));

        assertThat(ballot.winner()).isPresent();
        assertThat(ballot.takeExcess()).containsOnlyKeys("m1");
        assertThat(ballot.takeExcess()).isEmpty();
    }
}
