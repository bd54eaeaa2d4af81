package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchException;

import awefs.async.Futures;
import awefs.client.Names;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.client.backup.Catalog;
import awefs.client.backup.Fence;
import awefs.client.connections.Connections;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.config.node.NodeConfig;
import awefs.config.text.FileTrees;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeConfig;
import awefs.daemon.Daemon;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.metanode.MetaDaemon;
import awefs.metanode.raft.RaftSettings;
import awefs.model.backup.BackupMark;
import awefs.model.backup.BackupState;
import awefs.model.backup.Manifest;
import awefs.model.status.VolumeState;
import awefs.protocol.rpc.DataMessages;
import awefs.protocol.rpc.Packet;
import awefs.register.DataNode;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Progress;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.status.Status;
import awefs.wire.DataWire;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Metadata that is older than the data nodes changes and frees nothing, and nobody can make good metadata look old. */
class LineageTest extends BackupBed {
    @ParameterizedTest
    @ValueSource(ints = {1, 4})
    void anOldCopyOfTheReplicasIsRefusedAlsoOnceRenewalsHaveCarriedItPastTheBackup(int replicas) {
        simulate(4, replicas, FormatVersion.LATEST);
        SimulatedCluster.Image fork = simulated().copyReplicas();
        sleep(60);
        client.abort();
        SimulatedCluster.Image old = simulated().copyReplicas();
        simulated().replaceReplicas(fork);
        connect();
        store();
        client.close();
        assertThat(old.state().index())
                .isGreaterThan(simulated().copyReplicas().state().index());

        simulated().replaceReplicas(old);
        var changes = watchChanges();
        for (Job job : List.of(
                GarbageCollection.job(),
                Backup.toNodes(),
                new Job("make", run -> run.meta().run(Names.making("x"))))) {
            assertThatThrownBy(() -> run(job)).hasMessageContaining("newer than this metadata");
        }
        assertThat(status().health()).isEqualTo(Status.UNAVAILABLE);
        assertThat(status().advice()).singleElement().asString().contains("aweadm restore");
        assertThat(changes.getCount()).isZero();
        assertRestoresWhole(BackupChoice.NEWEST);
        assertThat(Names.exists(client, "f1")).isTrue();
    }

    @Test
    void staleMetadataThatCouldNotAskTheNodesWhenItJoinedFreesNothing() {
        simulate(4, 1, FormatVersion.LATEST);
        Stripe shared = store();
        client.close();
        SimulatedCluster.Image old = simulated().copyReplicas();
        connect();
        Stripe newer = store();
        client.close();

        simulated().replaceReplicas(old);
        simulated().listed(Role.DATA).forEach(cluster::stop);
        connect();
        remove("f1");
        sleep(20);
        simulated().listed(Role.DATA).forEach(cluster::start);
        sleep(20);
        assertThatThrownBy(() -> Names.make(client, "x")).hasMessageContaining("newer than this metadata");
        assertThat(Stream.concat(shared.locations().stream(), newer.locations().stream()))
                .allMatch(this::isStored);
    }

    @Test
    void aRunningClientThatSeesTheLogGoBackStops() {
        simulate(4, 3, FormatVersion.LATEST);
        SimulatedCluster.Image old = simulated().copyReplicas();
        Names.make(client, "acknowledged");
        simulated().replaceReplicas(old);
        sleep(5);
        assertThatThrownBy(() -> Names.make(client, "next")).hasMessageContaining("rolled back");
    }

    @Test
    void aWatcherThatSparesTheNodesListsThemAgainInTimeAndWhenTheMetadataHasGoneBack() {
        simulate(4, 1, FormatVersion.LATEST);
        VolumeState earlier = client.meta().state();
        store();
        client.backups().save();
        Fence fence = client.backups().fence();
        VolumeState now = client.meta().state();

        sleep(30);

        assertThat(fence.hasPassedWithin(Duration.ofSeconds(10), now)).isFalse();
        assertThat(fence.hasPassedWithin(Duration.ofHours(1), now)).isTrue();
        assertThat(fence.hasPassedWithin(Duration.ofHours(1), earlier)).isFalse();
    }

    @Test
    void daemonsRefuseTheWritesAndFreesOfAnEarlierLineage() {
        simulate(4, 1, FormatVersion.LATEST);
        Location fragment = store().location(0);
        client.backups().save();
        VolumeClient old = client;
        assertRestoresWhole(BackupChoice.NEWEST);
        DataNode node = old.members().node(fragment.node());
        assertThatThrownBy(() -> cluster.await(node.free(List.of(fragment.key()))))
                .hasMessageContaining("restored since");
        assertThatThrownBy(() -> cluster.await(node.write(fragment.key(), DATA)))
                .hasMessageContaining("restored since");
        succeed(Scrub.job());
    }

    private void plantClaim(Path bundle, String node) {
        try (Connections forger = Connections.to(cluster.host(), simulated().configIn(bundle))) {
            forger.assume(List.of(client.meta().volume().member(node)));
            assertThat(new Catalog(forger).claim(Manifest.claim(7, 1))).isEmpty();
        }
    }

    @Test
    void whatAReaderOrARevokedClientSignsWithANodesHelpDoesNotCount() {
        simulate(4, 1, FormatVersion.LATEST);
        simulated().useOperatorsDirectory();
        connect();
        Path reader = ClientRegistry.add(client.meta(), client.connections(), client.backups(), "reader", true);
        Path lost = ClientRegistry.add(client.meta(), client.connections(), client.backups(), "lost");
        ClientRegistry.revoke(client.meta(), client.connections(), "lost");
        for (Path forger : List.of(reader, lost)) {
            plantClaim(forger, "d1");
            simulated().ignoreLineages();
            succeed(Backup.toNodes());
            assertThat(status().backup()).isEqualTo("ok");
        }
        simulated().startFromKit();
        assertRestoresWhole(BackupChoice.NEWEST);
        assertThat(backups().lineage()).isOne();

        // The same claim counts when a client in good standing makes it.
        plantClaim(cluster.config().directory(), "d1");
        assertThatThrownBy(() -> run(Backup.toNodes())).hasMessageContaining("has been restored since");
    }

    @Test
    void theRegistersTakeNoKeyThatTheKitCouldNotOpen() {
        simulate(4, 1, FormatVersion.LATEST);
        simulated().useOperatorsDirectory();
        connect();
        succeed(Repair.job());
        simulated().listed(Role.DATA).forEach(node -> simulated().dataNode(node).setRefusesBackups(true));
        catchException(() -> run(KeyRotation.job()));
        assertThat(client.meta().volume().coding().keyring().generation()).isOne();
        client.abort();
        simulated().listed(Role.DATA).forEach(node -> simulated().dataNode(node).setRefusesBackups(false));

        simulated().startFromKit();

        assertRestoresWhole(BackupChoice.NEWEST);
    }

    @Test
    void aRestoreSaysWhenItCannotRuleOutANewerBackupAndIsRefusedWhenItCannotFence() {
        simulate(4, 1, FormatVersion.LATEST);
        cluster.stop("d1");
        assertThat(loseMetadataAndRestore(BackupChoice.NEWEST).messages())
                .anyMatch(line -> line.startsWith("a newer backup cannot be ruled out, since d1"));
        cluster.stop("d2");
        assertThatThrownBy(() -> loseMetadataAndRestore(BackupChoice.NEWEST))
                .hasMessageContaining("d1, d2", "--take-over");
    }

    @Test
    void aRestoreBesideTheLiveVolumeIsRefusedUnlessItTakesOver() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        store();
        client.backups().save();
        Path drill = Files.createDirectories(directory.resolve("drill/m1"));
        NodeConfig live = volume.node("m1");
        Address address = TestVolume.freeAddress();
        for (Path file : FileTrees.list(live.directory())) {
            if (Files.isRegularFile(file)) {
                Files.writeString(
                        drill.resolve(file.getFileName()),
                        Files.readString(file)
                                .replace(live.listen().toString(), address.toString())
                                .replace(
                                        live.raftAddress().toString(),
                                        TestVolume.freeAddress().toString()));
            }
        }
        VolumeConfig beside = cluster.config().withReplicas(List.of(new Endpoint("m1", Role.META, address)));
        Daemon spare = MetaDaemon.start(
                cluster.host().env(), NodeConfig.read(drill), RaftSettings.STANDARD, UnaryOperator.identity());
        try {
            assertThatThrownBy(
                            () -> Restore.begin(cluster.host(), beside, BackupChoice.NEWEST, Set.of(), Progress.NONE))
                    .hasMessageContaining("the volume is alive", "--take-over");
            succeed(Backup.toNodes());

            Restore.begin(cluster.host(), beside, BackupChoice.NEWEST, Set.of(Restore.Force.TAKE_OVER), Progress.NONE);
            assertThatThrownBy(() -> run(GarbageCollection.job())).hasMessageContaining("has been restored since");
        } finally {
            spare.close();
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 1500})
    void ofTwoCopiesTheOneThatFinishedItsBackupGoesOnAndTheOtherTakesItsManifestBack(int lateMillis) {
        simulate(4, 1, FormatVersion.LATEST);
        client.close();
        SimulatedCluster.Image copy = simulated().copyReplicas();
        connect();
        store();
        client.close();
        SimulatedCluster.Image winner = simulated().copyReplicas();
        List<FragmentKey> manifests = keysOn("d1", key -> key.space() == BackupMark.SPACE);

        // The copy has looked at the nodes before the other's manifest was there, and writes its own afterwards.
        AtomicBoolean published = new AtomicBoolean();
        for (String node : simulated().listed(Role.DATA)) {
            cluster.intercept(node, honest -> packet -> {
                DataWire.Request request = packet.parse(DataWire.Request.parser());
                boolean publishes = request.hasWrite()
                        && DataMessages.key(request.getWrite()).space() == BackupMark.SPACE;
                published.compareAndSet(false, publishes);
                if (publishes && node.equals("d1")) {
                    CompletableFuture<Packet> reply = new CompletableFuture<>();
                    cluster.host()
                            .env()
                            .after(Duration.ofMillis(lateMillis), () -> Futures.forward(honest.handle(packet), reply));
                    return reply;
                }
                return request.hasList() && !published.get()
                        ? completedFuture(Packet.of(DataWire.Reply.getDefaultInstance()))
                        : honest.handle(packet);
            });
        }
        simulated().replaceReplicas(copy);
        assertThatThrownBy(() -> run(Backup.toNodes())).hasMessageContaining("newer than this metadata");
        assertThat(published).isTrue();
        sleep(5);
        assertThat(keysOn("d1", key -> key.space() == BackupMark.SPACE)).isEqualTo(manifests);

        BackupState finished = winner.state().backups();
        assertThat(finished.accountsFor(
                        new BackupMark(0, finished.marks().get(0).number(), 1)))
                .isTrue();
        assertThat(finished.accountsFor(new BackupMark(0, finished.nextNumber(), 1)))
                .isFalse();
    }

    @Test
    void aCopyThatSweepsTheLatestWritesOfAnotherFencesThatFirst() {
        simulate(4, 1, FormatVersion.LATEST);
        client.close();
        SimulatedCluster.Image copy = simulated().copyReplicas();
        connect();
        store();
        client.abort();
        SimulatedCluster.Image other = simulated().copyReplicas();

        simulated().replaceReplicas(copy);
        assertThat(succeed(GarbageCollection.job()).counts().get("fragments")).isPositive();
        simulated().replaceReplicas(other);
        assertThatThrownBy(() -> run(Backup.toNodes())).hasMessageContaining("newer than this metadata");
        assertRestoresWhole(BackupChoice.NEWEST);
    }
}
