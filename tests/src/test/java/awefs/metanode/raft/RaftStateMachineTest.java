package awefs.metanode.raft;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.TestVolume;
import awefs.coding.Redundancy;
import awefs.config.node.NodeStore;
import java.nio.file.Path;
import java.util.OptionalLong;
import org.apache.ratis.proto.RaftProtos;
import org.apache.ratis.statemachine.TransactionContext;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RaftStateMachineTest {
    @Test
    void aReplicaThatHasFailedAppliesNothingAndThrowsNothingThatWouldKeepRatisFromClosing(@TempDir Path directory) {
        try (TestVolume volume = new TestVolume(directory, new Redundancy(0, 1), 1, 1, RaftSettings.STANDARD);
                NodeStore nodeStore = NodeStore.open(volume.host().env(), volume.node("m1"))) {
            RaftStateMachine machine = new RaftStateMachine(
                    volume.host().env(),
                    directory.resolve("db"),
                    nodeStore,
                    null,
                    false,
                    null,
                    new LogRetention(OptionalLong::empty));
            machine.fail("its disk is full");
            TransactionContext entry = TransactionContext.newBuilder()
                    .setStateMachine(machine)
                    .setServerRole(RaftProtos.RaftPeerRole.FOLLOWER)
                    .setLogEntry(RaftProtos.LogEntryProto.newBuilder()
                            .setTerm(1)
                            .setIndex(7)
                            .setStateMachineLogEntry(RaftProtos.StateMachineLogEntryProto.getDefaultInstance())
                            .build())
                    .build();

            assertThat(machine.applyTransaction(entry)).isCompletedExceptionally();
            assertThat(machine.getLastAppliedTermIndex().getIndex()).isNegative();
        }
    }
}
