package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.VolumeClient;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.text.FormatVersion;
import awefs.config.volume.UpkeepConfig;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeSettings;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.job.UpkeepRecords;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.status.StatusCheck;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.Test;

/** Upkeep's periods are settings of the volume, and a volume file gives only their first values. */
class UpkeepSettingsTest extends UpkeepBed {
    /** The cluster's own volume file, with some lines put in front. */
    private VolumeConfig fileWith(String lines) throws IOException {
        VolumeConfig own = cluster.config();
        String text = VolumeConfig.text(
                own.volume(),
                own.redundancy(),
                own.lease(),
                VolumeSettings.DEFAULT,
                0,
                own.dataNodes(),
                own.replicas(),
                false);
        String keys = "key = \"%s\"\nca = \"%s\"\nidentity = \"%s\"\n"
                .formatted(own.keyFile(), own.caFile(), own.identityFile());
        return VolumeConfig.read(Files.writeString(directory.resolve(VolumeConfig.FILE_NAME), lines + keys + text));
    }

    @Test
    void theMigrationTakesThemFromTheFileWhichIsThenIgnoredWithANote() throws IOException {
        cluster = new SimulatedCluster(
                1, new SimulatedCluster.Shape(new Redundancy(1, 1), 4, 1, FormatVersion.SECOND, Geometry.STANDARD));
        String old = "initial_settings = \"backup_pins_data=false durability=close snapshots=none\"\n";
        VolumeClient first = cluster.client(fileWith(old + "grace = \"90 min\"\nupkeep_rate = \"5MB\"\n"));
        assertThat(first.meta().volume().settings().upkeep().grace()).isEqualTo(Duration.ofMinutes(90));
        assertThat(first.meta().volume().settings().upkeep().bytesPerSecond()).isEqualTo(5_000_000);

        VolumeClient later = cluster.client(fileWith("grace = \"3s\"\n"));

        assertThat(later.meta().volume().settings().get("grace")).isEqualTo("90m");
        assertThat(StatusCheck.of(later).advice())
                .anyMatch(line -> line.contains("is ignored") && line.endsWith("aweadm set grace 3s"));
    }

    @Test
    void aChangeTakesEffectOnUpkeepThatIsRunning() {
        simulate(4, 1, FormatVersion.LATEST);
        SettingsChange.apply(client.meta(), client.connections(), settings -> settings.with(UpkeepConfig.DEFAULT));
        UpkeepRecords records = new UpkeepRecords(client.meta());
        UpkeepScheduler upkeep = new UpkeepScheduler(cluster.client());
        client.env().sleep(Duration.ofSeconds(30));
        Optional<Instant> first = records.lastRun(Scrub.JOB);
        client.env().sleep(Duration.ofSeconds(60));
        assertThat(records.lastRun(Scrub.JOB)).isEqualTo(first);

        SettingsChange.apply(client.meta(), client.connections(), settings -> settings.with("scrub_every", "20s"));
        client.env().sleep(Duration.ofSeconds(15));

        assertThat(records.lastRun(Scrub.JOB)).isNotEqualTo(first);
        upkeep.close();
    }

    @Test
    void valuesReadBackAndPinsCannotBeSwitchedOff() {
        simulate(4, 1, FormatVersion.LATEST);
        VolumeSettings odd = VolumeSettings.parse(List.of("gc_every=1.5s", "upkeep_rate=1.5G", "scrub_every=48h"));

        assertThat(SettingsChange.apply(client.meta(), client.connections(), settings -> odd))
                .isEqualTo(odd);
        assertThat(odd.assignments()).contains("gc_every=1500ms", "upkeep_rate=1536M", "scrub_every=2d");
        assertThatThrownBy(() -> odd.with("grace", "0")).hasMessage("grace cannot be 0; use 1s or more");
        assertThatThrownBy(() -> odd.with("backup_pins_data", "false")).hasMessageContaining("always on");
    }
}
