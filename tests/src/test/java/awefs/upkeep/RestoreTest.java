package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.VolumeClient;
import awefs.client.registers.RegisterClient;
import awefs.coding.Range;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeConfig;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.model.backup.BackupMark;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Member;
import awefs.model.volume.RegisterMembers;
import awefs.protocol.rpc.DataMessages;
import awefs.protocol.rpc.RpcException;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import awefs.upkeep.membership.NodeRemoval;
import awefs.upkeep.recode.Recoding;
import awefs.upkeep.registers.RegisterMembership;
import awefs.upkeep.repair.FragmentMover;
import awefs.upkeep.repair.FragmentSearch;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.StripePages;
import awefs.upkeep.status.Status;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CancellationException;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class RestoreTest extends UpkeepBed {
    private static final List<String> DATA_NODES = List.of("d1", "d2", "d3", "d4", "d5", "d6");

    private Path backUp() {
        Path file = directory.resolve("backup");
        succeed(Backup.toFile(file));
        return file;
    }

    private void move(Stripe stripe, int index, NodeId target) {
        succeed(new Job(
                "move",
                run -> assertThat(new FragmentMover(run, ClusterView.take(run.meta(), run.connections()))
                                .carryOut(List.of(new FragmentMover.Plan(recordOf(stripe), Map.of(index, target)))))
                        .isOne()));
    }

    private List<NodeId> spares(Stripe stripe) {
        return DATA_NODES.stream()
                .map(NodeId::new)
                .filter(node -> stripe.locations().stream()
                        .noneMatch(place -> place.node().equals(node)))
                .toList();
    }

    /** Afterwards no fragment lies where the backup says, and two lie on each other's nodes. */
    private Stripe moveAll(Stripe stripe) {
        List<NodeId> spares = spares(stripe);
        move(stripe, 0, spares.get(0));
        move(stripe, 1, stripe.location(0).node());
        move(stripe, 0, stripe.location(1).node());
        move(stripe, 2, spares.get(1));
        cluster.until(
                "the fragments are freed", () -> stripe.locations().stream().noneMatch(this::isStored));
        return recordOf(stripe);
    }

    private void loseMetadata() throws IOException {
        client.close();
        cluster.wipe("m1");
        cluster.start("m1");
    }

    private Report restore(Path file, Restore.Force... forced) {
        Report report = run(Restore.begin(
                cluster.host(),
                cluster.config(),
                file == null ? BackupChoice.NEWEST : new BackupChoice.File(file),
                Set.of(forced),
                Progress.NONE));
        connect();
        return report;
    }

    private void restoreUntil(Path file, String phase) {
        Progress killer = new Progress() {
            @Override
            public void begin(String begun, long totalBytes) {
                if (begun.equals(phase)) {
                    throw new CancellationException("killed");
                }
            }

            @Override
            public void advance(long bytes) {}
        };
        Job restore = Restore.begin(cluster.host(), cluster.config(), new BackupChoice.File(file), Set.of(), killer);
        try (VolumeClient own = VolumeClient.open(cluster.host(), cluster.config())) {
            assertThatThrownBy(() -> restore.run(own, new Pace(false, 0, killer, Optional.empty())))
                    .hasMessage("killed");
        }
    }

    private void assertWhole(Stripe stripe) {
        assertThat(recordOf(stripe).locations()).allMatch(this::isStored);
        succeed(Scrub.job());
        assertThat(status().health()).isEqualTo(Status.OK);
    }

    @Test
    void anInterruptedRestoreHoldsOffCollectionAndGoesOnWhenRunAgain() throws IOException {
        simulate(6, 1, FormatVersion.LATEST);
        Stripe stripe = store();
        Path backup = backUp();
        Stripe moved = moveAll(stripe);
        loseMetadata();

        restoreUntil(backup, FragmentSearch.JOB);
        connect();
        assertThat(status().advice().get(0)).contains("restore is unfinished");
        assertThat(run(GarbageCollection.job()).ok()).isFalse();
        assertThat(moved.locations()).allMatch(this::isStored);

        restoreUntil(backup, "fsck");
        assertThat(restore(backup).ok()).isTrue();
        assertThat(succeed(GarbageCollection.job()).counts()).containsEntry("fragments", 0L);
        assertWhole(stripe);

        assertThatThrownBy(() -> restore(backup)).hasMessageContaining("still hold the volume");
    }

    @Test
    void spaceReturnsAfterARestoreOnceItsBackupsAreForgotten() throws IOException {
        simulate(3, 1, FormatVersion.LATEST);
        store();
        Path backup = backUp();
        loseMetadata();
        assertThat(restore(backup).ok()).isTrue();

        succeed(Recoding.reshaping(1));
        cluster.await(client.namespace().remove(new Link(InodeId.ROOT, Name.of("f1")), false));
        succeed(GarbageCollection.job());
        assertThat(client.meta().state().totals().retained().pinnedBytes()).isEqualTo(DATA.length);
        client.meta().state().backups().holds().forEach(hold -> succeed(Backup.forget(hold.name())));
        assertThat(client.meta().state().totals().stripeBytes()).isZero();
    }

    @Test
    void aFileWhoseDataIsNoLongerKeptLeadsToTheNewerBackupOnTheNodes() throws IOException {
        simulate(4, 1, FormatVersion.LATEST);
        byte[] large = new byte[100_000];
        commit(cluster.await(session.uploads().upload(large, new Range(0, large.length))));
        succeed(Backup.toNodes());
        Path outdated = backUp();
        String hold = client.meta().state().backups().holds().get(0).name();
        assertThat(succeed(Recoding.reshaping(2)).messages()).anyMatch(line -> line.endsWith("backup forget " + hold));
        succeed(Backup.forget(hold));
        loseMetadata();

        Report report = restore(outdated);
        assertThat(report.damagedFiles()).containsExactly("/f1");
        assertThat(report.messages()).anyMatch(line -> line.startsWith("the data nodes hold a newer backup"));
        assertThat(status().advice()).anyMatch(line -> line.contains("restore a newer backup"));

        loseMetadata();
        assertThat(run(Restore.begin(cluster.host(), cluster.config(), BackupChoice.PREVIOUS, Set.of(), Progress.NONE))
                        .ok())
                .isTrue();
    }

    @Test
    void anotherBackupIsNotTakenForTheUnfinishedOne() throws IOException {
        simulate(4, 1, FormatVersion.LATEST);
        Path first = Files.move(backUp(), directory.resolve("first"));
        Path second = backUp();
        loseMetadata();
        restoreUntil(first, FragmentSearch.JOB);
        assertThatThrownBy(() -> restore(second)).hasMessageContaining("another backup");
    }

    @Test
    void movedFragmentsAreAdoptedWithoutAWrite() throws IOException {
        simulate(6, 1, FormatVersion.LATEST);
        Stripe stripe = store();
        Path backup = backUp();
        Stripe moved = moveAll(stripe);
        loseMetadata();
        DATA_NODES.forEach(node -> divert(
                node,
                request -> request.hasWrite() && !BackupMark.isOfBackup(DataMessages.key(request.getWrite())),
                honest -> request -> failedFuture(new RpcException("full"))));

        assertThat(restore(backup).counts()).containsEntry("adoptedFragments", 3L);
        assertThat(recordOf(stripe)).isEqualTo(moved);
    }

    @Test
    void aNodeThatWasAwayIsSearchedBeforeItIsSweptOrDrained() throws IOException {
        simulate(6, 1, FormatVersion.LATEST);
        Stripe stripe = store();
        Path backup = backUp();
        Stripe moved = moveAll(stripe);
        lose(moved.location(0));
        lose(moved.location(1));
        String holder = moved.location(2).node().name();
        cluster.stop(holder);
        loseMetadata();

        Report report = restore(backup);
        assertThat(report.damagedFiles()).isEmpty();
        assertThat(report.unreachableFiles()).containsExactly("/f1");
        cluster.start(holder);
        assertThat(run(GarbageCollection.job()).messages())
                .anyMatch(message -> message.startsWith(holder + " may hold"));
        cluster.stop(holder);
        assertThat(run(NodeRemoval.drain(holder)).messages()).anyMatch(message -> message.contains("only copies"));

        cluster.start(holder);
        succeed(NodeRemoval.drain(holder));
        succeed(Repair.job());
        assertWhole(stripe);
    }

    @Test
    void revocationsAndSlotsComeBackFromTheNodesAlone() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        ClientRegistry.add(client.meta(), client.connections(), client.backups(), "early");
        ClientRegistry.revoke(client.meta(), client.connections(), "early");
        ClientRegistry.add(client.meta(), client.connections(), client.backups(), "late");
        Path backup = backUp();
        ClientRegistry.revoke(client.meta(), client.connections(), "late");
        ClientRegistry.add(client.meta(), client.connections(), client.backups(), "newer");

        ClientRegistry.add(client.meta(), client.connections(), client.backups(), "viewer", true);
        List<EnrolledClient> before = client.meta().volume().clients();
        Path bundles = Files.move(volume.home().directory().resolve("clients"), directory.resolve("elsewhere"));
        loseMetadata();

        assertThat(restore(backup).ok()).isTrue();
        assertThat(client.meta().volume().clients()).containsExactlyInAnyOrderElementsOf(before);

        assertThatThrownBy(() -> VolumeClient.open(
                        cluster.host(),
                        VolumeConfig.read(bundles.resolve("late")).withTimeout(Duration.ofSeconds(1))))
                .hasMessageContaining("may not accept this certificate");
    }

    @Test
    void theOperatorsDirectoryKnowsWhatTheNodesHaveForgottenAndOneNodeCannotInventIt() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        ClientRegistry.add(client.meta(), client.connections(), client.backups(), "innocent");
        Path backup = backUp();
        ClientRegistry.add(client.meta(), client.connections(), client.backups(), "late");
        ClientRegistry.revoke(client.meta(), client.connections(), "late");
        List<EnrolledClient> before = client.meta().volume().clients();
        loseMetadata();
        for (String node : DATA_NODES.subList(0, 4)) {
            cluster.wipe(node);
            cluster.start(node);
        }
        cluster.stop("d1");
        Path store = volume.node("d1").store();
        Files.writeString(
                store.resolve("revoked.toml"),
                "format = 1\n[[client]]\nname = \"innocent\"\n[[client]]\nname = \"invented\"\n");

        cluster.start("d1");

        restore(backup);
        assertThat(client.meta().volume().clients()).containsExactlyInAnyOrderElementsOf(before);
    }

    @Test
    void aStoreThatAppearsOnlyAfterTheRestoreIsSearchedBeforeItIsSwept() throws IOException {
        start(6, 1, FormatVersion.LATEST);
        Stripe stripe = store();
        Path backup = backUp();
        List<Location> moved = moveAll(stripe).locations();
        List<String> holders = moved.stream().map(place -> place.node().name()).toList();
        for (String node : holders) {
            cluster.stop(node);
            Files.move(volume.node(node).store(), directory.resolve(node));
            cluster.start(node);
        }
        loseMetadata();
        // Some placements put all copies of a part of the newer backup on those three stores.
        assertThat(restore(backup, Restore.Force.DISCARD_NEWER).ok()).isFalse();

        // As when their disks had not been mounted.
        for (String node : holders) {
            cluster.wipe(node);
            Files.move(directory.resolve(node), volume.node(node).store());
            cluster.start(node);
        }
        List<String> messages = run(GarbageCollection.job()).messages();
        assertThat(holders)
                .allMatch(node ->
                        messages.stream().anyMatch(line -> line.startsWith(node + " may hold fragments that moved")));
        assertThat(moved).allMatch(this::isStored);
        succeed(Repair.job());
        assertWhole(stripe);
    }

    @Test
    void repairReplacesABackupThatHasLostAPart() {
        simulate(4, 1, FormatVersion.LATEST);
        store();
        succeed(Backup.toNodes());
        SimulatedCluster nodes = (SimulatedCluster) cluster;
        new StripePages(client.meta(), false, ByteString.EMPTY)
                .next(100).stream()
                        .filter(stripe -> stripe.id().isBackupPart())
                        .flatMap(part -> part.locations().stream())
                        .forEach(copy -> nodes.dataNode(copy.node().name()).lose(copy.key()));

        assertThat(succeed(Repair.job()).nodes()).isNotEmpty();
        assertThat(client.meta().state().backups().broken()).isFalse();
    }

    @Test
    void aVolumeFileThatMissesRunningReplicasRestoresNothing() throws IOException {
        start(4, 3, FormatVersion.LATEST);
        Path backup = backUp();
        cluster.wipe("m1");
        cluster.start("m1");
        Path file = cluster.config().file();
        VolumeConfig old = VolumeConfig.read(Files.writeString(
                file.resolveSibling("old.toml"),
                Files.readString(file).replaceAll("\\[\\[meta]]\nname = \"m[23].*\n.*\n", "")));

        assertThatThrownBy(() ->
                        Restore.begin(cluster.host(), old, new BackupChoice.File(backup), Set.of(), Progress.NONE))
                .hasMessageContaining("m2", "does not list it");
    }

    private void putRegister() {
        RegisterMembership.start(client.meta(), client.connections(), client.backups());
        try (RegisterClient registers = RegisterClient.open(cluster.host(), cluster.config())) {
            registers.put("name", DATA);
        }
    }

    private void assertRegistersWork() {
        try (RegisterClient registers = RegisterClient.open(cluster.host(), cluster.config())) {
            assertThat(registers.get("name")).contains(DATA);
        }
        succeed(Backup.toNodes());
    }

    @Test
    void nodesThatHaveGoneSinceTheBackupDoNotSealTheRegisters() throws IOException {
        simulate(6, 1, FormatVersion.LATEST);
        putRegister();
        Path backup = backUp();
        for (String node : List.of("d5", "d6")) {
            succeed(NodeRemoval.drain(node));
            succeed(NodeRemoval.remove(node));
            cluster.stop(node);
        }
        loseMetadata();

        // The volume file still lists them, so only their silence tells that they cannot be members.
        restore(backup);
        run(Repair.job());
        assertRegistersWork();
        for (String node : List.of("d5", "d6")) {
            succeed(NodeRemoval.drain(node));
        }
        assertRegistersWork();
    }

    private void sealDirectory() {
        long epoch = client.meta().volume().directory().epoch();
        client.members()
                .list(Role.DATA)
                .forEach(node -> cluster.await(
                        client.members().directory(new NodeId(node.name())).seal(epoch)));
    }

    @Test
    void aRestoreOpensADirectoryThatWasSealedWhenTheMetadataWasLost() throws IOException {
        simulate(4, 1, FormatVersion.LATEST);
        putRegister();
        succeed(Backup.toNodes());
        sealDirectory();
        loseMetadata();

        assertThat(restore(null).ok()).isTrue();
        assertRegistersWork();
    }

    @Test
    void aSuccessorWhoseNodesHaveGoneIsGivenUpForAnother() {
        simulate(4, 1, FormatVersion.LATEST);
        putRegister();
        Stream<Member> gone = Stream.of("gone1", "gone2")
                .map(name -> Member.replica(new Endpoint(name, Role.DATA, new Address(name, 1))));
        RegisterMembers now = client.meta().volume().directory();
        RegisterMembers next = new RegisterMembers(
                now.epoch() + 1, Stream.concat(now.members().stream(), gone).toList(), List.of());
        client.meta().changeVolume(record -> record.withNextDirectory(next));
        sealDirectory();
        assertThat(status().advice().get(0)).contains("named registers wait");

        succeed(Repair.job());
        assertRegistersWork();
    }

    @Test
    void aNodeThatMissedAChangeAndAnotherThatIsWipedDoNotSealTheRegisters() {
        simulate(4, 1, FormatVersion.LATEST);
        putRegister();
        sealDirectory();
        cluster.stop("d2");
        run(Repair.job());
        cluster.start("d2");
        assertThat(status().advice()).anyMatch(advice -> advice.startsWith("d2 lacks its share"));

        cluster.wipe("d1");
        cluster.start("d1");
        succeed(Repair.job());
        assertRegistersWork();
    }
}
