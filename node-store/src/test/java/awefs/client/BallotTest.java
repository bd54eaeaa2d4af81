package awefs.client;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.wire.MetaWire;
import java.util.List;
import org.junit.jupiter.api.Test;

class BallotTest {
    private static Ballot ballot(int replicas, long... indexes) {
        Ballot ballot = new Ballot(replicas);
        for (int i = 0; i < indexes.length; i++) {
            ballot.add(
                    "m" + (i + 1),
                    MetaWire.Reply.newBuilder()
                            .setVote(MetaWire.Vote.newBuilder().setIndex(indexes[i]))
                            .build());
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
}
