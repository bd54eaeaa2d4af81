package awefs.datanode;

import awefs.client.TestVolume;
import awefs.client.data.RemoteDataNode;
import awefs.coding.Redundancy;
import awefs.leaderless.DirectoryNode;
import awefs.leaderless.DirectoryNodeConformance;
import awefs.metanode.raft.RaftSettings;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

class RemoteDirectoryNodeTest extends DirectoryNodeConformance {
    private TestVolume volume;
    private RemoteDataNode node;

    @BeforeEach
    void create(@TempDir Path directory) {
        volume = new TestVolume(directory, new Redundancy(0, 1), 1, 1, RaftSettings.STANDARD);
        node = volume.startAndDial("d1");
    }

    @AfterEach
    void stop() {
        node.close();
        volume.close();
    }

    @Override
    protected DirectoryNode node() {
        return node.directory();
    }

    @Override
    protected void restart() {
        node.close();
        volume.stop("d1");
        node = volume.startAndDial("d1");
    }
}
