package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.client.RegisterClient;
import awefs.client.VolumeClient;
import awefs.config.FormatVersion;
import awefs.config.VolumeConfig;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.rpc.RpcException;
import awefs.wire.DataWire;
import awefs.wire.Records;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CancellationException;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RestoreTest extends UpkeepBed {
    private static final List<String> DATA_NODES = List.of("d1", "d2", "d3", "d4", "d5", "d6");

    private Path backUp() {
        Path file = directory.resolve("backup");
        succeed(work -> Backup.toFile(work, file));
        return file;
    }

    private void move(Stripe stripe, int index, NodeId target) {
        succeed(work -> assertThat(new Mover(work, Attendance.take(work.client))
                        .carryOut(List.of(new Mover.Plan(recordOf(stripe), Map.of(index, target)))))
                .isOne());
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
        await().until(() -> stripe.locations().stream().noneMatch(this::isStored));
        return recordOf(stripe);
    }

    private void loseMetadata() throws IOException {
        client.close();
        volume.wipe("m1");
        volume.start("m1");
    }

    private Report restore(Path file) {
        Report report = Restore.run(volume.config(), file, false, Work.Pace.FULL_SPEED);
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
        assertThatThrownBy(
                        () -> Restore.run(volume.config(), file, false, new Work.Pace(false, 0, killer, () -> false)))
                .hasMessage("killed");
    }

    private void assertWhole(Stripe stripe) {
        assertThat(recordOf(stripe).locations()).allMatch(this::isStored);
        succeed(Scrub::run);
        assertThat(status().health()).isEqualTo(Status.OK);
    }

    @ParameterizedTest
    @ValueSource(ints = {FormatVersion.FIRST, FormatVersion.SECOND})
    void anInterruptedRestoreHoldsOffCollectionAndGoesOnWhenRunAgain(int format) throws IOException {
        start(6, 1, format);
        Stripe stripe = store();
        Path backup = backUp();
        Stripe moved = moveAll(stripe);
        loseMetadata();

        restoreUntil(backup, FragmentSearch.JOB);
        connect();
        assertThat(status().advice().get(0)).contains("restore is unfinished");
        assertThat(run(GarbageCollection::run).ok()).isFalse();
        assertThat(moved.locations()).allMatch(this::isStored);

        restoreUntil(backup, "fsck");
        assertThat(restore(backup).ok()).isTrue();
        assertThat(succeed(GarbageCollection::run).counts()).containsEntry("fragments", 0L);
        assertWhole(stripe);
        assertThat(status().format()).isEqualTo(format);
        assertThatThrownBy(() -> restore(backup)).hasMessageContaining("still hold the volume");
    }

    @Test
    void anotherBackupIsNotTakenForTheUnfinishedOne() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        Path first = Files.move(backUp(), directory.resolve("first"));
        Path second = backUp();
        loseMetadata();
        restoreUntil(first, FragmentSearch.JOB);
        assertThatThrownBy(() -> restore(second)).hasMessageContaining("another backup");
    }

    @Test
    void movedFragmentsAreAdoptedWithoutAWrite() throws IOException {
        start(6, 1, FormatVersion.LATEST);
        Stripe stripe = store();
        Path backup = backUp();
        Stripe moved = moveAll(stripe);
        loseMetadata();
        DATA_NODES.forEach(node ->
                divert(node, DataWire.Request::hasWrite, honest -> request -> failedFuture(new RpcException("full"))));

        assertThat(restore(backup).counts()).containsEntry("adoptedFragments", 3L);
        assertThat(recordOf(stripe)).isEqualTo(moved);
    }

    @Test
    void aNodeThatWasAwayIsSearchedBeforeItIsSweptOrDrained() throws IOException {
        start(6, 1, FormatVersion.LATEST);
        Stripe stripe = store();
        Path backup = backUp();
        Stripe moved = moveAll(stripe);
        client.members()
                .node(moved.location(0).node())
                .free(List.of(moved.location(0).key()))
                .join();
        client.members()
                .node(moved.location(1).node())
                .free(List.of(moved.location(1).key()))
                .join();
        String holder = moved.location(2).node().name();
        volume.stop(holder);
        loseMetadata();

        Report report = restore(backup);
        assertThat(report.damagedFiles()).isEmpty();
        assertThat(report.unreachableFiles()).containsExactly("/f1");
        volume.start(holder);
        assertThat(run(GarbageCollection::run).messages())
                .anyMatch(message -> message.startsWith(holder + " may hold"));
        volume.stop(holder);
        assertThat(run(work -> NodeChanges.drain(work, holder)).messages())
                .anyMatch(message -> message.contains("only copies"));

        volume.start(holder);
        succeed(work -> NodeChanges.drain(work, holder));
        succeed(Repair::run);
        assertWhole(stripe);
    }

    @Test
    void revocationsSlotsAndTheFormatComeBackFromTheNodesAlone() throws IOException {
        start(4, 1, FormatVersion.FIRST);
        Enrolment.add(client, "early");
        Enrolment.revoke(client, "early");
        Enrolment.add(client, "late");
        Path backup = backUp();
        Enrolment.revoke(client, "late");
        Enrolment.add(client, "newer");
        succeed(Upgrade::run);
        List<Records.Client> before = client.volume().getClientsList();
        Path bundles = Files.move(volume.home().directory().resolve("clients"), directory.resolve("elsewhere"));
        loseMetadata();

        assertThat(restore(backup).ok()).isTrue();
        assertThat(client.volume().getClientsList()).containsExactlyInAnyOrderElementsOf(before);
        assertThat(client.volume().getFormat()).isEqualTo(FormatVersion.SECOND);
        assertThatThrownBy(() -> VolumeClient.open(
                        VolumeConfig.read(bundles.resolve("late")).withTimeout(Duration.ofSeconds(1))))
                .hasMessageContaining("may not accept this certificate");
    }

    @Test
    void theOperatorsDirectoryKnowsWhatTheNodesHaveForgottenAndOneNodeCannotInventIt() throws IOException {
        start(4, 1, FormatVersion.FIRST);
        Enrolment.add(client, "innocent");
        Path backup = backUp();
        Enrolment.add(client, "late");
        Enrolment.revoke(client, "late");
        List<Records.Client> before = client.volume().getClientsList();
        loseMetadata();
        for (String node : DATA_NODES.subList(0, 4)) {
            volume.wipe(node);
            volume.start(node);
        }
        volume.stop("d1");
        Path store = volume.node("d1").store();
        Files.writeString(
                store.resolve("revoked.toml"),
                "format = 1\n[[client]]\nname = \"innocent\"\n[[client]]\nname = \"invented\"\n");
        Files.writeString(
                store.resolve("identity.toml"),
                Files.readString(store.resolve("identity.toml")).replace("format = 1", "format = 2"));
        volume.start("d1");

        restore(backup);
        assertThat(client.volume().getClientsList()).containsExactlyInAnyOrderElementsOf(before);
        assertThat(client.volume().getFormat()).isEqualTo(FormatVersion.FIRST);
    }

    @Test
    void aStoreThatAppearsOnlyAfterTheRestoreIsSearchedBeforeItIsSwept() throws IOException {
        start(6, 1, FormatVersion.LATEST);
        Stripe stripe = store();
        Path backup = backUp();
        List<String> holders = moveAll(stripe).locations().stream()
                .map(place -> place.node().name())
                .toList();
        for (String node : holders) {
            volume.stop(node);
            Files.move(volume.node(node).store(), directory.resolve(node));
            volume.start(node);
        }
        loseMetadata();
        assertThat(restore(backup).ok()).isFalse();

        // As when their disks had not been mounted.
        for (String node : holders) {
            volume.wipe(node);
            Files.move(directory.resolve(node), volume.node(node).store());
            volume.start(node);
        }
        assertThat(run(GarbageCollection::run).counts()).containsEntry("fragments", 0L);
        succeed(Repair::run);
        assertWhole(stripe);
    }

    @Test
    void aVolumeFileThatMissesRunningReplicasRestoresNothing() throws IOException {
        start(4, 3, FormatVersion.LATEST);
        Path backup = backUp();
        volume.wipe("m1");
        volume.start("m1");
        Path file = volume.config().file();
        VolumeConfig old = VolumeConfig.read(Files.writeString(
                file.resolveSibling("old.toml"),
                Files.readString(file).replaceAll("\\[\\[meta]]\nname = \"m[23].*\n.*\n", "")));

        assertThatThrownBy(() -> Restore.run(old, backup, false, Work.Pace.FULL_SPEED))
                .hasMessageContaining("m2", "does not list it");
    }

    private void putRegister() {
        DirectoryMembership.start(client);
        try (RegisterClient registers = RegisterClient.open(volume.config())) {
            registers.put("name", DATA);
        }
    }

    private void assertRegistersWork() {
        try (RegisterClient registers = RegisterClient.open(volume.config())) {
            assertThat(registers.get("name")).contains(DATA);
        }
        succeed(Backup::toNodes);
    }

    @Test
    void nodesThatHaveGoneSinceTheBackupDoNotSealTheRegisters() throws IOException {
        start(6, 1, FormatVersion.LATEST);
        putRegister();
        Path backup = backUp();
        for (String node : List.of("d5", "d6")) {
            succeed(work -> NodeChanges.drain(work, node));
            succeed(work -> NodeChanges.remove(work, node));
            volume.stop(node);
        }
        loseMetadata();

        // The volume file still lists them, so only their silence tells that they cannot be members.
        restore(backup);
        run(Repair::run);
        assertRegistersWork();
        for (String node : List.of("d5", "d6")) {
            succeed(work -> NodeChanges.drain(work, node));
        }
        assertRegistersWork();
    }

    private void sealDirectory() {
        long epoch = client.volume().getDirectory().getEpoch();
        client.members()
                .list(Records.Member.Role.DATA)
                .forEach(node -> client.members()
                        .directory(new NodeId(node.getName()))
                        .seal(epoch)
                        .join());
    }

    @Test
    void aBackupIsReadFromADirectoryThatWasSealedWhenTheMetadataWasLost() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        putRegister();
        succeed(Backup::toNodes);
        sealDirectory();
        loseMetadata();

        assertThat(restore(null).ok()).isTrue();
        assertRegistersWork();
    }

    @Test
    void aSuccessorWhoseNodesHaveGoneIsGivenUpForAnother() {
        start(4, 1, FormatVersion.LATEST);
        putRegister();
        client.changeVolume(record -> {
            Records.DirectoryMembers.Builder next = record.getDirectory().toBuilder()
                    .setEpoch(record.getDirectory().getEpoch() + 1);
            Stream.of("gone1", "gone2")
                    .forEach(name -> next.addMembers(
                            Records.Member.newBuilder().setName(name).setAddress("127.0.0.1:1")));
            record.setNextDirectory(next);
        });
        sealDirectory();
        assertThat(status().advice().get(0)).contains("registers and backups wait");

        succeed(Repair::run);
        assertRegistersWork();
    }
}
