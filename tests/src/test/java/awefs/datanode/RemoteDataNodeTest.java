package awefs.datanode;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.TestVolume;
import awefs.client.data.RemoteDataNode;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.directory.FragmentKey;
import awefs.metanode.raft.RaftSettings;
import awefs.protocol.rpc.Packet;
import awefs.register.DataNode;
import awefs.register.DataNodeConformance;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RemoteDataNodeTest extends DataNodeConformance {
    private TestVolume volume;
    private RemoteDataNode node;

    @BeforeEach
    void start(@TempDir Path directory) {
        volume = new TestVolume(directory, new Redundancy(0, 1), 1, 1, RaftSettings.STANDARD);
        node = volume.startAndDial("d1");
    }

    @AfterEach
    void stop() {
        node.close();
        volume.close();
    }

    @Override
    protected DataNode node() {
        return node;
    }

    @Test
    void aReplyLargerThanWhatWasAskedForIsRefused() {
        volume.intercept("d1", honest -> request -> completedFuture(new Packet(new byte[0], new byte[1 << 20])));
        assertThatThrownBy(() -> node.read(FragmentKey.startOf(0), List.of(new Range(0, 100)))
                        .join())
                .hasMessageContaining("where the limit is");
    }
}
