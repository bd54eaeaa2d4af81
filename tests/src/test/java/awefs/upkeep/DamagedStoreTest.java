package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.async.Futures;
import awefs.client.Names;
import awefs.client.TestVolume;
import awefs.client.setup.VolumeSetup;
import awefs.coding.Redundancy;
import awefs.config.node.Endpoint;
import awefs.config.node.NodeStore;
import awefs.config.text.FileTrees;
import awefs.config.text.FormatVersion;
import awefs.directory.Stripe;
import awefs.metanode.raft.RaftSettings;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.Service;
import awefs.upkeep.membership.NodeRemoval;
import awefs.upkeep.membership.NodeReplacement;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.status.NodeSurvey;
import awefs.upkeep.status.Status;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A node whose store is damaged says so, and comes back by itself or by {@code node replace}. */
@Tag("long")
class DamagedStoreTest extends UpkeepBed {
    private static void flipABit(Path file, long offset) throws IOException {
        byte[] bytes = Files.readAllBytes(file);
        bytes[(int) offset] ^= 4;
        Files.write(file, bytes, StandardOpenOption.WRITE);
    }

    private Path find(String node, String name) throws IOException {
        try (Stream<Path> files = Files.walk(volume.node(node).store())) {
            return files.filter(file -> file.getFileName().toString().matches(name))
                    .min(Comparator.naturalOrder())
                    .orElseThrow();
        }
    }

    private long term() {
        return Names.leading(client.connections()).term();
    }

    /** An empty file is what Ratis leaves when the disk is full at an election. */
    @ParameterizedTest(name = "{0} replicas")
    @ValueSource(ints = {1, 3})
    void replicasThatHaveAllLostTheirTermsGoOnFromNoEarlierOne(int replicas) throws IOException {
        start(3, replicas, FormatVersion.LATEST);
        Names.make(client, "kept");
        long before = term();
        List<String> names =
                volume.config().replicas().stream().map(Endpoint::name).toList();
        names.forEach(volume::stop);
        for (String name : names) {
            Files.write(find(name, "raft-meta"), new byte[0]);
        }
        names.forEach(volume::start);

        assertThat(term()).isGreaterThan(before);
        assertThat(Names.exists(client, "kept")).isTrue();
        Names.make(client, "later");
    }

    private void awaitDamage(String name, String cause) {
        await().atMost(Duration.ofMinutes(1))
                .untilAsserted(() -> assertThat(node(name).detail()).contains(NodeSurvey.DAMAGED, cause));
        assertThat(status().health()).isEqualTo(Status.DEGRADED);
    }

    private void awaitHealth() {
        await().atMost(Duration.ofMinutes(1))
                .untilAsserted(() -> assertThat(status()).matches(Status::isHealthy));
    }

    @Test
    void aReplicaWhoseSnapshotFailsSaysSoAndReturnsOnceItCanTakeOne() throws IOException {
        volume = new TestVolume(
                        directory, new Redundancy(0, 1), 1, 3, new RaftSettings(50, 4096, Duration.ofSeconds(3)))
                .startAndFormat();
        cluster = volume;
        connect();
        Path snapshots = find("m2", "sm");
        FileTrees.delete(snapshots);
        Files.createFile(snapshots);
        IntStream.range(0, 80).forEach(i -> Names.make(client, "file" + i));
        awaitDamage("m2", "");

        Files.delete(snapshots);
        awaitHealth();
    }

    @ParameterizedTest
    @ValueSource(ints = {3, 4})
    void aReplicaWithDamageBeforeTheTailOfItsLogDoesNotVoteUntilItIsReplaced(int replicas) throws IOException {
        start(4, replicas, FormatVersion.LATEST);
        IntStream.range(0, 20).forEach(i -> Names.make(client, "file" + i));
        client.connections()
                .group()
                .caughtUp("m2", client.meta().state().index(), Duration.ofSeconds(30))
                .join();
        volume.stop("m2");
        flipABit(find("m2", "log_inprogress_.*"), 1500);
        volume.start("m2");
        assertThat(new VolumeSetup(client.connections()).admitReplacements()).isTrue();
        awaitDamage("m2", "is not the last");

        succeed(NodeReplacement.job("m2"));
        awaitHealth();
        volume.stop("m1");
        Names.make(client, "with the vote of m2");
    }

    @Test
    void aRunningReplicaIsErasedByReplaceButNotByALateRequestNorWithoutAMajority() {
        start(4, 3, FormatVersion.LATEST);
        AtomicReference<Packet> erasing = new AtomicReference<>();
        AtomicReference<Service> replica = new AtomicReference<>();
        volume.intercept("m2", honest -> request -> {
            if (request.parse(MetaWire.Request.parser()).hasStartOver()) {
                erasing.set(request);
                replica.set(honest);
            }
            return honest.handle(request);
        });
        String before = raftId("m2");
        succeed(NodeReplacement.job("m2"));
        String after = raftId("m2");
        assertThat(after).isNotEqualTo(before);

        replica.get().handle(erasing.get()).join();
        volume.stop("m3");
        assertThatThrownBy(() -> run(NodeReplacement.job("m2"))).hasMessageContaining("not erased");
        assertThat(raftId("m2")).isEqualTo(after);
    }

    @Test
    void twoReplacementsAtOnceTakeTurns() {
        start(4, 3, FormatVersion.LATEST);
        Names.make(client, "kept");
        Futures.await(Futures.all(Stream.of("m1", "m2")
                .map(name -> CompletableFuture.supplyAsync(
                        () -> succeed(NodeReplacement.job(name)), task -> new Thread(task).start()))
                .toList()));
        assertThat(client.meta().state().totals().inodes()).isEqualTo(2);
    }

    private String raftId(String name) {
        return client.connections().voters().statusOf(name).self().raftId();
    }

    @Test
    void aDataNodeWithAFlippedBitInItsIndexSaysSoAcrossRestartsAndCanBeDrained() throws IOException {
        start(5, 1, FormatVersion.LATEST);
        List<Stripe> stripes = Stream.generate(this::store).limit(150).toList();
        String holder = stripes.get(0).location(0).node().name();
        // Opening a store moves what its log holds to a table file, and leaves the first of its blocks unread.
        volume.stop(holder);
        volume.start(holder);
        volume.stop(holder);
        flipABit(find(holder, ".*\\.sst"), 70);
        volume.start(holder);
        run(Scrub.job());
        awaitDamage(holder, "checksum mismatch");

        volume.stop(holder);
        volume.start(holder);
        awaitDamage(holder, "checksum mismatch");
        assertThat(run(Repair.job()).ok()).isFalse();
        succeed(NodeRemoval.drain(holder));
        stripes.forEach(stripe -> assertThat(recordOf(stripe).locations()).allMatch(this::isStored));
    }

    @Test
    void aDataNodeOnANewStoreIsNotHealthyUntilItHasBeenChecked() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        String holder = store().location(0).node().name();
        volume.stop(holder);
        try (NodeStore nodeStore = NodeStore.open(client.env(), volume.node(holder))) {
            nodeStore.reincarnate();
        }
        volume.start(holder);
        assertThat(status().health()).isEqualTo(Status.DEGRADED);

        succeed(Repair.job());
        assertThat(status().health()).isEqualTo(Status.OK);
    }
}
