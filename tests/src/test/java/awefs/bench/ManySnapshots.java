package awefs.bench;

import awefs.client.VolumeClient;
import awefs.config.volume.VolumeConfig;
import awefs.model.fs.Name;
import awefs.protocol.rpc.SystemHost;
import awefs.upkeep.snapshot.SnapshotJobs;
import java.nio.file.Path;
import java.util.stream.IntStream;

/**
 * {@code ManySnapshots VOLUME_FILE COUNT} takes snapshots for {@code scripts/bench snapshots}, without a process for
 * each.
 */
public final class ManySnapshots {
    private ManySnapshots() {}

    public static void main(String[] arguments) {
        try (SystemHost host = new SystemHost();
                VolumeClient client = VolumeClient.open(host, VolumeConfig.read(Path.of(arguments[0])))) {
            IntStream.range(0, Integer.parseInt(arguments[1]))
                    .forEach(i -> SnapshotJobs.create(client.meta(), Name.of("many " + i)));
        }
    }
}
