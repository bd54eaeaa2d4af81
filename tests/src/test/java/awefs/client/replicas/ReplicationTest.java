package awefs.client.replicas;

import static awefs.client.Names.exists;
import static awefs.client.Names.leader;
import static awefs.client.Names.make;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.client.setup.ReplicaSeeder;
import awefs.client.setup.VolumeSetup;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.metanode.raft.RaftSettings;
import awefs.model.status.ReplicaStatus;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.protocol.rpc.RpcServer;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(180)
class ReplicationTest {
    @TempDir
    Path directory;

    private TestVolume volume;

    @AfterEach
    void stop() {
        volume.close();
    }

    @ParameterizedTest
    @ValueSource(ints = {3, 5})
    void aClientCarriesOnWhileAMinorityOfLeadersFail(int replicas) {
        volume = TestVolume.start(directory, replicas);
        VolumeClient client = volume.client();
        for (int failed = 0; failed < replicas / 2; failed++) {
            make(client, "before" + failed);
            volume.stop(leader(client));
            make(client, "after" + failed);
            assertThat(exists(client, "before" + failed)).isTrue();
        }
    }

    @Test
    void eitherFollowerAloneMakesTheMajority() {
        volume = TestVolume.start(directory, 3);
        VolumeClient client = volume.client();
        for (String name : List.of("m1", "m2", "m3")) {
            volume.stop(name);
            IntStream.range(0, 20).forEach(i -> make(client, name + "-" + i));
            assertThat(exists(client, name + "-19")).isTrue();
            volume.start(name);
        }
        await().atMost(Duration.ofSeconds(30))
                .until(
                        () -> client.connections().group().answering(Duration.ofSeconds(5)).stream()
                                .map(ReplicaStatus::appliedIndex)
                                .toList(),
                        indexes -> indexes.size() == 3 && Set.copyOf(indexes).size() == 1);
    }

    @Test
    void aBatchWhoseReplyIsLostTakesEffectOnce() {
        volume = TestVolume.start(directory, 1);
        VolumeClient client = volume.client();
        AtomicInteger deliveries = new AtomicInteger();
        volume.intercept("m1", honest -> request -> {
            boolean makes = request.parse(MetaWire.Request.parser()).getBatch().getCommandsList().stream()
                    .anyMatch(Commands.Command::hasMake);
            return makes && deliveries.incrementAndGet() < 3
                    ? honest.handle(request).thenCompose(lost -> failedFuture(new RpcException("lost")))
                    : honest.handle(request);
        });

        make(client, "once");

        assertThat(deliveries).hasValue(3);
        assertThat(client.meta().state().totals().inodes()).isEqualTo(2);
    }

    @Test
    void aDeposedLeaderThatStillAnswersIsNotBelieved() {
        volume = TestVolume.start(directory, 3);
        VolumeClient reader = volume.client();
        String deposed = leader(reader);
        AtomicReference<Packet> staleAnswer = new AtomicReference<>();
        volume.intercept(
                deposed,
                honest -> request -> honest.handle(request).whenComplete((reply, failure) -> staleAnswer.set(reply)));
        assertThat(exists(reader, "new")).isFalse();
        Packet frozen = staleAnswer.get();
        volume.stop(deposed);
        make(volume.client(), "new");

        // As if it had been paused, and had not yet heard of the election.

        AtomicInteger asked = new AtomicInteger();
        try (RpcServer ghost = volume.impersonate(deposed, request -> {
            asked.incrementAndGet();
            return completedFuture(frozen);
        })) {
            assertThat(exists(reader, "new")).as("asked %s", ghost).isTrue();
            assertThat(asked).hasPositiveValue();
        }
    }

    @Test
    void theLogIsCutAndReplicasCatchUpFromSnapshots() throws IOException {
        volume = new TestVolume(
                        directory, new Redundancy(0, 1), 1, 3, new RaftSettings(50, 4096, Duration.ofSeconds(3)))
                .startAndFormat();
        VolumeClient client = volume.client();
        volume.stop("m3");
        IntStream.range(0, 400).forEach(i -> make(client, "file" + i));
        await().untilAsserted(() ->
                assertThat(volume.logFiles("m1")).isNotEmpty().noneMatch(name -> name.startsWith("log_0-")));

        // m3 is far behind, and then m2 starts from nothing. In the end those two alone are the majority.
        volume.start("m3");
        volume.wipe("m2");
        volume.start("m2");
        assertThat(new VolumeSetup(client.connections()).admitReplacements()).isTrue();
        volume.stop("m1");
        make(client, "last");
        volume.stop("m2");
        volume.stop("m3");
        volume.start("m2");
        volume.start("m3");

        assertThat(exists(client, "file0")).isTrue();
        assertThat(client.meta().state().totals().inodes()).isEqualTo(402);
    }

    @Test
    void emptyReplicasAreNeverAnEmptyVolume() throws IOException {
        volume = TestVolume.start(directory, 1);
        try (VolumeClient client = VolumeClient.open(volume.host(), volume.config())) {
            client.sessions()
                    .current()
                    .uploads()
                    .upload(new byte[100], new Range(0, 100))
                    .join()
                    .settled()
                    .join();
        }
        volume.wipe("m1");
        volume.start("m1");

        assertThatThrownBy(
                        () -> VolumeClient.open(volume.host(), volume.config().withTimeout(Duration.ofSeconds(1))))
                .hasMessageContaining("is empty");
        try (Connections connections = Connections.to(volume.host(), volume.config())) {
            assertThat(new VolumeSetup(connections).admitReplacements()).isFalse();
            assertThatThrownBy(() -> new VolumeSetup(connections).format(0, 0, Geometry.STANDARD))
                    .hasMessageContaining("holds data");
        }
    }

    /** A new leader starts a new log file, so its log is later cut exactly where that of the old leader ends. */
    @ParameterizedTest
    @ValueSource(ints = {3, 4})
    void aReplicaThatLacksJustWhatTheLeadersLogStillHoldsCatchesUp(int replicas) {
        volume = new TestVolume(
                        directory,
                        new Redundancy(0, 1),
                        1,
                        replicas,
                        new RaftSettings(30, 1 << 20, Duration.ofSeconds(3)))
                .startAndFormat();
        VolumeClient client = volume.client();
        String old = leader(client);
        volume.stop(old);
        IntStream.range(0, 40).forEach(i -> make(client, "file" + i));
        await().untilAsserted(
                        () -> assertThat(volume.logFiles(leader(client))).noneMatch(name -> name.startsWith("log_0-")));

        volume.start(old);
        CompletableFuture<?> caughtUp =
                client.connections().group().caughtUp(old, client.meta().state().index(), Duration.ofSeconds(40));
        await().atMost(Duration.ofMinutes(1)).until(() -> {
            new ReplicaSeeder(client.meta(), client.connections()).catchUp(() -> {}, name -> {});
            return caughtUp.isDone();
        });
        assertThat(caughtUp).isCompleted();
    }
}
