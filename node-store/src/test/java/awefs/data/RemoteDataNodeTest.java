package awefs.data;

import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import awefs.register.DataNode;
import awefs.register.DataNodeConformance;
import awefs.directory.FragmentKey;
import java.util.List;
import awefs.rpc.Packet;
import java.nio.file.Path;
import awefs.meta.raft.RaftSettings;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.api.Test;
import awefs.client.TestVolume;
import awefs.rpc.Tls;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static java.util.concurrent.CompletableFuture.completedFuture;

class RemoteDataNodeTest extends DataNodeConformance {
    private TestVolume volume;
    private RemoteDataNode node;

    @BeforeEach
    void start(@TempDir Path directory) {
        volume = new TestVolume(directory, new Redundancy(0, 1), 1, 1, RaftSettings.STANDARD);
        volume.start("d1");
        node = new RemoteDataNode(volume.config().endpoints().get(0), Tls.forClient(volume.config().readCredentials()));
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
        assertThatThrownBy(() -> node.read(FragmentKey.startOf(0), List.of(new Range(0, 100))).join()).hasMessageContaining("where the limit is");
    }
}
