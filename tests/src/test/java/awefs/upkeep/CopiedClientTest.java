package awefs.upkeep;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.registers.RegisterClient;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeConfig;
import awefs.history.RegisterHistory;
import awefs.leaderless.SlotTakenException;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.repair.Repair;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Two machines use named registers from copies of one client's directory, while no replica runs. */
class CopiedClientTest extends UpkeepBed {
    private static final String NAME = "shared";

    private final RegisterHistory<String> history = new RegisterHistory<>("");
    private final List<String> refusals = new ArrayList<>();

    private Path copyOf(Path bundle) throws IOException {
        Path copy = directory.resolve("copy");
        try (Stream<Path> files = Files.walk(bundle)) {
            for (Path file : files.toList()) {
                Files.copy(file, copy.resolve(bundle.relativize(file)));
            }
        }
        return copy;
    }

    private CompletableFuture<Void> putAndGet(VolumeConfig config, String prefix, int times) {
        SimulatedProcess process = ((SimulatedCluster) cluster).newProcess();
        return process.start(() -> {
            try (RegisterClient registers = RegisterClient.open(process, config)) {
                for (int i = 0; i < times; i++) {
                    try {
                        RegisterHistory<String>.Write write = history.write(prefix + i);
                        registers.put(NAME, (prefix + i).getBytes(UTF_8));
                        write.returned();
                        RegisterHistory<String>.Read read = history.read();
                        read.returned(new String(registers.get(NAME).orElseThrow(), UTF_8));
                    } catch (SlotTakenException e) {
                        refusals.add(e.getMessage());
                    }
                }
            }
        });
    }

    @Test
    void theyAreRefusedWhenTheyOverlapAndServedWhenTheyTakeTurns() throws IOException {
        simulate(4, 1, FormatVersion.LATEST);
        SimulatedCluster simulated = (SimulatedCluster) cluster;
        simulated.useOperatorsDirectory();
        connect();
        succeed(Repair.job());
        Path bundle = ClientRegistry.add(client.meta(), client.connections(), client.backups(), "desk");
        VolumeConfig original = simulated.configIn(bundle);
        VolumeConfig copy = simulated.configIn(copyOf(bundle));
        cluster.stop("m1");

        cluster.await(CompletableFuture.allOf(putAndGet(original, "a", 20), putAndGet(copy, "b", 20)));
        assertThat(refusals).isNotEmpty().allMatch(message -> message.contains("as the same client"));

        refusals.clear();
        cluster.await(putAndGet(original, "c", 2));
        cluster.await(putAndGet(copy, "d", 2));
        cluster.await(CompletableFuture.allOf(putAndGet(original, "e", 10), putAndGet(original, "f", 10)));
        assertThat(refusals).isEmpty();
        history.check();
    }
}
