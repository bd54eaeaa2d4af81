package awefs.fuzz;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.TestVolume;
import awefs.config.node.NodeConfig;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** A volume file or a node's file is read, or refused with a message. Nothing that it names is opened or dialled. */
record SettingsFuzz(TestVolume volume) implements FuzzTarget {
    @Override
    public List<byte[]> samples() throws IOException {
        return List.of(
                Files.readAllBytes(volume.config().file()),
                Files.readAllBytes(volume.home().bundle("m1").resolve(NodeConfig.FILE_NAME)));
    }

    @Override
    public void accept(byte[] input) throws IOException {
        Path bundle = Files.createDirectories(volume.home().bundle("fuzzed"));
        Path file = Files.write(bundle.resolve(NodeConfig.FILE_NAME), input);
        for (Runnable reading : List.<Runnable>of(() -> VolumeConfig.read(file), () -> NodeConfig.read(bundle))) {
            try {
                reading.run();
            } catch (RefusedException refused) {
                assertThat(refused).hasMessageContaining(NodeConfig.FILE_NAME);
            }
        }
    }
}
