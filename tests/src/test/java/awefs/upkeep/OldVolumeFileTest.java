package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.client.Names;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeConfig;
import awefs.upkeep.status.Status;
import awefs.upkeep.status.StatusCheck;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.function.UnaryOperator;
import java.util.regex.Pattern;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A client that has not heard of a change of members finds them from those that it knows. */
class OldVolumeFileTest extends UpkeepBed {
    private VolumeConfig edited(UnaryOperator<String> edit) throws IOException {
        Path file = volume.config().file();
        return VolumeConfig.read(
                Files.writeString(file.resolveSibling("old.toml"), edit.apply(Files.readString(file))));
    }

    @ParameterizedTest
    @ValueSource(strings = {"m1", "m2", "m3"})
    void oneReplicaIsEnoughWhetherOrNotItLeads(String known) throws IOException {
        start(4, 3, FormatVersion.LATEST);
        VolumeConfig old = edited(text -> text.replaceAll("\\[\\[meta]]\nname = \"(?!" + known + ").*\n.*\n", ""));
        assertThat(old.replicas()).hasSize(1);
        try (VolumeClient stale = VolumeClient.open(cluster.host(), old)) {
            Names.make(stale, "file");
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {3, 4})
    void nodesThatHaveMovedAreFoundAtTheirRecordedAddresses(int replicas) throws IOException {
        start(4, replicas, FormatVersion.LATEST);
        VolumeConfig old = edited(text -> Pattern.compile("(name = \"(?:m1|m2|d1|d2)\"\naddress = ).*")
                .matcher(text)
                .replaceAll(found -> "$1\"" + TestVolume.freeAddress() + "\""));
        try (VolumeClient stale = VolumeClient.open(cluster.host(), old)) {
            await().untilAsserted(
                            () -> assertThat(StatusCheck.of(stale).health()).isEqualTo(Status.OK));
        }
    }
}
