package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.async.Futures;
import awefs.client.Names;
import awefs.client.VolumeClient;
import awefs.client.backup.Backups;
import awefs.client.connections.Connections;
import awefs.config.identity.Role;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.directory.FragmentKey;
import awefs.directory.Stripe;
import awefs.model.backup.BackupMark;
import awefs.model.backup.StoredRow;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.model.fs.XattrChange;
import awefs.model.volume.EnrolledClient;
import awefs.protocol.codec.NameOps;
import awefs.protocol.rpc.Packet;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.NodeBackups;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Report;
import awefs.upkeep.job.UpkeepRecords;
import awefs.upkeep.membership.NodeAddition;
import awefs.upkeep.membership.NodeRemoval;
import awefs.upkeep.recode.Recoding;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.status.Status;
import awefs.wire.DataWire;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.LongSummaryStatistics;
import java.util.Optional;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** The data nodes are a whole volume, a few seconds old, at a cost that follows the changes. */
class ContinuousBackupTest extends BackupBed {
    private void makeFiles(String prefix, int count) {
        cluster.await(Futures.all(IntStream.range(0, count)
                .mapToObj(i -> client.sessions().submit(Names.making(prefix + i)))
                .toList()));
    }

    @Test
    void aChangeIsBackedUpWithinTenSecondsWithNoUpkeepOnTheFewestNodes() {
        simulate(3, 1, FormatVersion.LATEST);
        store();
        sleep(10);
        assertRestoresWhole(BackupChoice.NEWEST);
        assertThat(Names.find(client, "f1").sizeBytes()).isEqualTo(DATA.length);
    }

    @Test
    void aClientWithoutASlotThatLeavesAtOnceTakesTheBackup() {
        simulate(4, 1, FormatVersion.LATEST);
        simulated().useOperatorsDirectory();
        connect();
        Path bundle = ClientRegistry.add(client.meta(), client.connections(), client.backups(), "late");
        new VolumeHome(cluster.config().directory())
                .clientBundles()
                .writeClientBundle(cluster.config(), "late", EnrolledClient.NO_SLOT);
        try (VolumeClient late = VolumeClient.open(cluster.host(), simulated().configIn(bundle))) {
            Names.make(late, "brief");
        }
        assertRestoresWhole(BackupChoice.NEWEST);
        assertThat(Names.exists(client, "brief")).isTrue();
    }

    @Test
    void anIdleVolumeWritesNothingToItsDataNodes() {
        simulate(4, 3, FormatVersion.LATEST);
        store();
        try (UpkeepScheduler upkeep = new UpkeepScheduler(cluster.client())) {
            sleep(40);
            LongSummaryStatistics changes = watchChanges();
            Instant scrubbed =
                    new UpkeepRecords(client.meta()).lastRun(Scrub.JOB).orElseThrow();
            sleep(300);
            assertThat(status().health()).isEqualTo(Status.OK);
            assertThat(new UpkeepRecords(client.meta()).lastRun(Scrub.JOB).orElseThrow())
                    .isAfter(scrubbed);
            assertThat(changes.getCount()).as("beside %s", upkeep).isZero();
        }
    }

    @Test
    void incrementsStaySmallAndFewHoweverManyFilesThereAre() {
        simulate(4, 1, FormatVersion.LATEST);
        SettingsChange.apply(client.meta(), client.connections(), settings -> settings.with("backup_every", "7d"));
        makeFiles("many", 3000);
        client.backups().take(Backups.Rebase.ALWAYS, page -> {});
        for (int i = 0; i < 40; i++) {
            LongSummaryStatistics changes = watchChanges();
            store();
            client.backups().save();
            assertThat(changes.getSum()).isLessThan(64 << 10);
            assertThat(backups().chain().links().size()).isLessThan(16);
        }
        assertThat(backups().chain().links().get(0).bytes()).isGreaterThan(500_000);
        List<StoredRow> before = fileRows();
        assertRestoresWhole(BackupChoice.NEWEST);
        assertThat(fileRows()).isEqualTo(before);
    }

    @Test
    void theSpaceOfDeletedFilesAndOfTheirRowsReturnsWithinAMinute() {
        simulate(4, 1, FormatVersion.LATEST);
        SettingsChange.apply(client.meta(), client.connections(), settings -> settings.with("backup_every", "7d"));
        Stripe stripe = store();
        makeFiles("many", 3000);
        client.backups().save();
        remove("f1");
        cluster.await(Futures.all(IntStream.range(0, 3000)
                .mapToObj(i ->
                        client.sessions().submit(NameOps.remove(new Link(InodeId.ROOT, Name.of("many" + i)), false)))
                .toList()));
        assertThat(stripe.locations()).allMatch(this::isStored);
        sleep(60);
        assertThat(stripe.locations()).noneMatch(this::isStored);
        assertThat(status().storedBytes()).isLessThan(20_000);
    }

    @Test
    void aLargeBaseIsWrittenInSlicesAndEveryBackupMeanwhileIsWhole() {
        simulate(3, 1, FormatVersion.LATEST);
        byte[] value = new byte[60_000];
        for (int i = 0; i < 170; i++) {
            client.meta()
                    .run(NameOps.setXattr(
                            Names.make(client, "large" + i).id(),
                            new XattrChange(Name.of("user.a"), Optional.of(value), false, false, false)));
        }
        // The first slice has every name, so the later changes lie behind it.
        remove("large0");
        client.backups().save();
        assertThat(backups().chain().nextBase()).isPresent();
        remove("large1");
        store();
        List<String> sources = new ArrayList<>();
        try (Connections connections = Connections.to(cluster.host(), cluster.config())) {
            NodeBackups.find(connections)
                    .newest()
                    .read(page -> page.forEach(
                            row -> sources.add(row.key().substring(0, 1).toStringUtf8())));
        }
        assertThat(sources).filteredOn("D"::equals).hasSize(169);
        sleep(30);
        assertThat(backups().chain().nextBase()).isEmpty();
        assertThat(backups().chain().base().bytes()).isGreaterThan(10_000_000);
        List<StoredRow> before = fileRows();
        assertRestoresWhole(BackupChoice.NEWEST);
        assertThat(fileRows()).isEqualTo(before);
    }

    @Test
    void aBackupIsFoundAndReadAfterEveryNodeThatHeldItsBaseHasBeenReplaced() {
        simulate(3, 1, FormatVersion.LATEST);
        SettingsChange.apply(client.meta(), client.connections(), settings -> settings.with("backup_every", "7d"));
        store();
        client.backups().save();
        VolumeConfig firstDay = cluster.config();
        for (String old : List.of("d1", "d2", "d3")) {
            VolumePlan.Node node = simulated().newDataNode();
            succeed(NodeAddition.job(node, new NodeAddition.Installer() {
                @Override
                public Path prepare() {
                    return directory;
                }

                @Override
                public void list() {}
            }));
            succeed(NodeRemoval.drain(old));
            succeed(NodeRemoval.remove(old));
        }
        Names.make(client, "last");
        client.backups().save();
        cluster.wipe("d2");
        cluster.wipe("d3");
        assertThat(cluster.config()).isEqualTo(firstDay);
        assertRestoresWhole(BackupChoice.NEWEST);
        assertThat(Names.exists(client, "last")).isTrue();
    }

    @Test
    void aLostPartAndLostManifestsAreWrittenAgain() {
        simulate(4, 1, FormatVersion.LATEST);
        store();
        client.backups().save();
        for (String node : simulated().listed(Role.DATA)) {
            keysOn(node, key -> key.stripe().isBackupPart() && key.space() == FragmentKey.FILE_SPACE)
                    .forEach(simulated().dataNode(node)::lose);
        }
        assertThat(run(Scrub.job()).ok()).isFalse();
        assertThat(backups().chain().links()).hasSize(1);

        for (String node : List.of("d1", "d2", "d3")) {
            keysOn(node, key -> key.space() == BackupMark.SPACE)
                    .forEach(simulated().dataNode(node)::lose);
        }
        succeed(Repair.job());
        cluster.stop("d4");
        assertThat(loseMetadataAndRestore(BackupChoice.NEWEST).damagedFiles()).isEmpty();
        assertThat(Names.exists(client, "f1")).isTrue();
    }

    @Test
    void statusCallsAVolumeDegradedWhoseBackupIsMissingFailingOrOverdue() {
        simulate(4, 1, FormatVersion.SECOND);
        assertThat(status()).extracting(Status::health, Status::backup).containsExactly("degraded", "missing");
        sleep(10);
        assertThat(status()).extracting(Status::health, Status::backup).containsExactly("ok", "ok");

        simulated().listed(Role.DATA).forEach(node -> simulated().dataNode(node).setRefusesBackups(true));
        Names.make(client, "unsaved");
        sleep(10);
        assertThat(status()).extracting(Status::health, Status::backup).containsExactly("degraded", "failing");
        simulated().listed(Role.DATA).forEach(node -> simulated().dataNode(node).setRefusesBackups(false));
        sleep(10);

        Names.make(client, "of a killed mount");
        client.abort();
        assertThat(status().backup()).isEqualTo("ok");
        sleep(70);
        assertThat(status()).extracting(Status::health, Status::backup).containsExactly("degraded", "overdue");
        succeed(Backup.toNodes());
        assertThat(status().health()).isEqualTo("ok");
    }

    @Test
    void gcFailsUnlessItHasSweptEveryNode() {
        simulate(4, 1, FormatVersion.LATEST);
        store();
        cluster.stop("d2");
        Report report = run(GarbageCollection.job());
        assertThat(report.ok()).isFalse();
        assertThat(report.messages()).anyMatch(line -> line.startsWith("d2 is down"));
    }

    @Test
    void thePreviousBackupIsTheOneBeforeTheNewest() {
        simulate(4, 1, FormatVersion.LATEST);
        store();
        succeed(Backup.toNodes());
        store();
        succeed(Backup.toNodes());
        assertRestoresWhole(BackupChoice.PREVIOUS);
        assertThat(List.of(Names.exists(client, "f1"), Names.exists(client, "f2")))
                .containsExactly(true, false);
    }

    @Test
    void aBaseThatFindsNoRoomHoldsUpNeitherIncrementsNorFreeing() {
        simulate(4, 1, FormatVersion.LATEST);
        Stripe stripe = store();
        SettingsChange.apply(client.meta(), client.connections(), settings -> settings.with("backup_every", "7d"));
        makeFiles("many", 1000);
        client.backups().save();
        for (String node : simulated().listed(Role.DATA)) {
            cluster.intercept(
                    node,
                    honest -> request -> request.payload().length > 20_000
                            ? completedFuture(Packet.of(
                                    DataWire.Reply.newBuilder().setFull(true).build()))
                            : honest.handle(request));
        }
        SettingsChange.apply(client.meta(), client.connections(), settings -> settings.with("backup_every", "1s"));
        remove("f1");
        sleep(30);
        assertThat(backups().chain().base().firstLink()).isOne();
        assertThat(status().backup()).isEqualTo("ok");
        assertThat(stripe.locations()).noneMatch(this::isStored);
    }

    @Test
    void aNodeThatIsAlwaysTheSlowestCollectsNoManifests() {
        simulate(4, 1, FormatVersion.LATEST);
        succeed(Recoding.reshaping(2));
        cluster.intercept("d4", cluster.late(Duration.ofMillis(300)));
        for (int i = 0; i < 10; i++) {
            store();
            client.backups().save();
            sleep(1);
        }
        assertThat(keysOn("d4", key -> key.space() == BackupMark.SPACE)).hasSizeLessThan(3);
    }
}
