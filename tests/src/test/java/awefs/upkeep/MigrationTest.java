package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.OldFormatException;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.coding.Geometry;
import awefs.coding.Payload;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.config.text.FormatVersion;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.FragmentKey;
import awefs.directory.Pointer;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import awefs.metanode.raft.RaftSettings;
import awefs.register.Retention;
import awefs.register.Upload;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.upkeep.access.Upgrade;
import awefs.upkeep.repair.Repair;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** How clients raise a volume of an older format. {@code StoredFormatTest} has volumes that older programs wrote. */
class MigrationTest extends UpkeepBed {
    private SimulatedCluster simulateUnopened(int replicas, int format) {
        SimulatedCluster simulated = new SimulatedCluster(
                1, new SimulatedCluster.Shape(new Redundancy(1, 1), 4, replicas, format, Geometry.STANDARD));
        cluster = simulated;
        return simulated;
    }

    /** The volume's record has changed once, however many clients have tried. */
    private void assertRaisedOnce() {
        connect();
        assertThat(client.meta().volume().format()).isEqualTo(FormatVersion.LATEST);
        assertThat(client.meta().volume().revision()).isOne();
    }

    @ParameterizedTest
    @CsvSource({"1, 3", "2, 3", "1, 4", "2, 4"})
    void aMigrationThatIsKilledAtAnyMomentIsFinishedByTheNextClient(int format, int replicas) {
        int killed = 0;
        for (boolean finished = false; !finished; killed++) {
            if (cluster != null) {
                cluster.close();
            }
            SimulatedProcess process = simulateUnopened(replicas, format).newProcess();
            CompletableFuture<Void> opened = process.start(() -> VolumeClient.open(process, cluster.config()));
            finished = cluster.host().env().endsWithin(opened, Duration.ofNanos(250_000L * killed));
            process.kill();

            assertRaisedOnce();
            store();
        }
        assertThat(killed).isGreaterThan(10);
    }

    @ParameterizedTest
    @CsvSource({"1, 3", "2, 3", "1, 4", "2, 4"})
    void clientsThatMigrateAtOnceNeedOnlyAQuorumOfReplicas(int format, int replicas) {
        SimulatedCluster simulated = simulateUnopened(replicas, format);
        List.of("m1", "d1", "d2", "d3", "d4").forEach(cluster::stop);
        simulated.network().setTroubleRate(0.1);

        Stream.generate(simulated::newProcess)
                .limit(3)
                .map(process -> process.start(() -> process.await(
                        VolumeClient.open(process, cluster.config()).sessions().joined())))
                .toList()
                .forEach(cluster::await);

        assertRaisedOnce();
    }

    @Test
    void statusLeavesAnOlderFormatAloneAndSaysWhatToDo() {
        simulateUnopened(1, FormatVersion.SECOND);

        assertThat(status().advice()).singleElement().asString().contains("format 2", "format 3", "aweadm upgrade");
        assertThat(status().format()).isEqualTo(FormatVersion.SECOND);
        assertThatThrownBy(() -> VolumeClient.openWithoutMigration(cluster.host(), cluster.config()))
                .isInstanceOf(OldFormatException.class);

        cluster.stop("d3");
        assertThat(succeed(Upgrade.job()).messages()).anyMatch(line -> line.startsWith("d3 did not answer"));
        cluster.start("d3");
        succeed(Upgrade.job());
        assertRaisedOnce();
        assertThat(status().nodes()).allMatch(node -> node.version() == FormatVersion.LATEST);
    }

    @Test
    void stripesOfFormatOneAreRepairedBesideNewOnes() {
        simulate(4, 1, FormatVersion.FIRST);
        Upload old = cluster.await(client.stripes()
                .upload(
                        FragmentKey.FILE_SPACE,
                        new StripeId(session.id(), 1_000),
                        null,
                        Payload.plain(DATA, new Range(0, DATA.length)),
                        unused -> {}));
        cluster.await(old.settled());
        commit(old);
        Stripe before = old.stripe();
        Stripe after = store();

        assertThat(recordOf(before).encoding()).isNull();
        assertThat(recordOf(after).encoding()).isNotNull().isEqualTo(after.encoding());
        List.of(before.location(0), after.location(0)).forEach(this::lose);
        assertThat(succeed(Repair.job()).counts()).containsEntry("fragments", 2L);
        for (Stripe stripe : List.of(recordOf(before), recordOf(after))) {
            Value whole = new Value(
                    new Pointer(Timestamp.ZERO, DATA.length, Extents.of(Extent.of(stripe, 0))),
                    Map.of(stripe.id(), stripe));
            assertThat(cluster.await(client.stripes().read(whole, Range.ALL, Retention.PROMISED)))
                    .isEqualTo(DATA);
        }
    }

    @Test
    void realReplicasThatVoteTakeTheMigrationOfFormatOneAndADataNodeStampsItself() throws IOException {
        volume = new TestVolume(directory.resolve("volume"), new Redundancy(1, 1), 4, 4, RaftSettings.STANDARD)
                .startAndFormat(FormatVersion.FIRST);
        cluster = volume;
        volume.stop("d1");
        Path identity = volume.node("d1").store().resolve("identity.toml");
        Files.writeString(identity, Files.readString(identity).replace("format = 3", "format = 1"));

        assertRaisedOnce();
        volume.start("d1");

        assertThat(identity).content().contains("format = 3");
    }

    @Test
    void aReplicaThatStopsCleanlyLeavesACheckpointOfItsLastEntry() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        store();
        client.close();
        long applied = cluster.client().meta().state().index();

        volume.stop("m1");

        try (Stream<Path> files = Files.walk(volume.node("m1").store().resolve("raft"))) {
            assertThat(files.map(file -> file.getFileName().toString()))
                    .anyMatch(name -> name.matches("snapshot-\\d+-" + applied));
        }
    }
}
