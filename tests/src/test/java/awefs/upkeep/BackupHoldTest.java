package awefs.upkeep;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.Names;
import awefs.client.VolumeClient;
import awefs.client.backup.Backups;
import awefs.config.identity.Role;
import awefs.config.text.FormatVersion;
import awefs.directory.FragmentKey;
import awefs.directory.Stripe;
import awefs.model.backup.BackupHold;
import awefs.protocol.codec.BackupOps;
import awefs.protocol.codec.StripeOps;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.BackupList;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.status.StatusCheck;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CancellationException;
import org.junit.jupiter.api.Test;

/** A backup file, and the backup that a restore has passed over, keep their data until their time is up. */
class BackupHoldTest extends BackupBed {
    private Path file() {
        return directory.resolve("backup");
    }

    private Stripe storeBackUpAndDelete(Duration keep) {
        Stripe stripe = store();
        succeed(Backup.toFile(file(), keep));
        remove("f1");
        succeed(GarbageCollection.job());
        assertThat(stripe.locations()).allMatch(this::isStored);
        return stripe;
    }

    /** Runs upkeep on a machine whose clock is off by so much. */
    private void upkeepFor(int seconds, Duration clockError) {
        SimulatedProcess machine = simulated().newProcess();
        machine.setClockError(clockError);
        machine.start(() -> new UpkeepScheduler(VolumeClient.open(machine, cluster.config())));
        sleep(seconds);
        machine.kill();
    }

    @Test
    void aFileKeepsItsDataUntilItsDateWhateverOneClockSays() {
        simulate(4, 3, FormatVersion.LATEST);
        Stripe stripe = storeBackUpAndDelete(Duration.ofMinutes(5));
        upkeepFor(120, Duration.ofDays(400));
        upkeepFor(120, Duration.ZERO);
        assertThat(stripe.locations()).allMatch(this::isStored);
        upkeepFor(120, Duration.ZERO);
        assertThat(stripe.locations()).noneMatch(this::isStored);
        assertThat(BackupList.of(cluster.host(), cluster.config()).backups())
                .noneMatch(backup -> backup.kind().equals("file"));
    }

    @Test
    void aFileThatCannotBeWrittenLeavesThePinsOfTheLast() throws IOException {
        simulate(4, 1, FormatVersion.LATEST);
        Stripe stripe = storeBackUpAndDelete(Backup.DEFAULT_KEEP);
        Path other = Files.writeString(directory.resolve("thesis"), "no backup");
        assertThatThrownBy(() -> run(Backup.toFile(other))).hasMessageContaining("is not a backup");
        Progress killer = new Progress() {
            @Override
            public void begin(String phase, long totalBytes) {}

            @Override
            public void advance(long bytes) {
                throw new CancellationException();
            }
        };
        assertThatThrownBy(() -> Backup.toFile(file()).run(client, new Pace(false, 0, killer, Optional.empty())))
                .isInstanceOf(CancellationException.class);
        succeed(GarbageCollection.job());
        assertRestoresWhole(new BackupChoice.File(file()));
        assertThat(Names.exists(client, "f1")).isTrue();
        assertThat(stripe.locations()).allMatch(this::isStored);
    }

    @Test
    void aNewerFileReplacesThePinsOfTheLast() {
        simulate(4, 1, FormatVersion.LATEST);
        Stripe stripe = storeBackUpAndDelete(Backup.DEFAULT_KEEP);
        succeed(Backup.toFile(file()));
        sleep(20);
        assertThat(stripe.locations()).noneMatch(this::isStored);
        assertThat(backups().holds()).hasSize(1);
    }

    @Test
    void theBackupThatARestorePassesOverIsRepairedAndLastsADayOfUpkeepByNoClock() {
        simulate(4, 1, FormatVersion.LATEST);
        succeed(Backup.toFile(file()));
        Stripe newer = store();
        client.backups().save();
        assertThat(loseMetadataAndRestore(new BackupChoice.File(file())).messages())
                .anyMatch(line -> line.contains("newer backup") && line.endsWith("restore --previous"));
        assertThat(Names.exists(client, "f1")).isFalse();

        lose(newer.location(0));
        upkeepFor(150, Duration.ofDays(400));
        succeed(GarbageCollection.job());
        succeed(Repair.job());
        assertThat(recordOf(newer).locations()).allMatch(this::isStored);
        BackupHold hold = backups().holds().get(1);
        assertThat(hold.remaining())
                .isBetween(
                        Duration.ofDays(1).minusSeconds(150), Duration.ofDays(1).minusSeconds(60));

        assertRestoresWhole(new BackupChoice.Named(hold.name()));
        assertThat(Names.exists(client, "f1")).isTrue();
        remove("f1");
        backups().holds().forEach(each -> client.meta().run(BackupOps.age(each.name(), Duration.ofDays(1))));
        sleep(30);
        assertThat(newer.locations()).noneMatch(this::isStored);
        assertThat(client.meta().state().totals().retained().pinnedBytes()).isZero();
        succeed(Fsck.job());
    }

    @Test
    void aRestoreKeepsNoPartsThatTheNewerBackupHasReplaced() {
        simulate(4, 1, FormatVersion.LATEST);
        succeed(Backup.toFile(file()));
        store();
        client.backups().save();
        client.backups().take(Backups.Rebase.ALWAYS, page -> {});
        sleep(10);

        assertRestoresWhole(new BackupChoice.File(file()));

        assertThat(client.meta()
                        .ask(StripeOps.page(ByteString.EMPTY, 100, false))
                        .stripes())
                .allMatch(stripe -> stripe.locations().stream().allMatch(this::isStored));
    }

    @Test
    void statusNamesTheWayOutWhenOnlyAKeptBackupHasLostData() {
        simulate(4, 1, FormatVersion.LATEST);
        storeBackUpAndDelete(Backup.DEFAULT_KEEP).locations().forEach(this::lose);
        run(Repair.job());

        assertThat(StatusCheck.of(cluster.host(), cluster.config()).advice())
                .anyMatch(line -> line.contains("belong to a kept backup"));

        succeed(Backup.forget(backups().holds().get(0).name()));
        succeed(Repair.job());
        assertThat(StatusCheck.of(cluster.host(), cluster.config()).isHealthy()).isTrue();
    }

    @Test
    void aDamagedCutOrForeignFileIsNamedAsThatAndChangesNothing() throws IOException {
        simulate(4, 1, FormatVersion.LATEST);
        store();
        succeed(Backup.toFile(file()));
        byte[] good = Files.readAllBytes(file());
        byte[] damaged = good.clone();
        damaged[good.length - 3] ^= 1;
        byte[] foreign = good.clone();
        foreign[10] ^= 1;
        client.abort();
        simulated().loseReplicas();
        sleep(1);
        var changes = watchChanges();
        for (Map.Entry<String, byte[]> bad : List.of(
                Map.entry("is damaged", damaged),
                Map.entry("is cut short", Arrays.copyOf(good, good.length / 2)),
                Map.entry("another volume", foreign),
                Map.entry("not an AWEFS backup", "some other file".getBytes(UTF_8)))) {
            Files.write(file(), bad.getValue());
            assertThatThrownBy(() -> Restore.begin(
                            cluster.host(), cluster.config(), new BackupChoice.File(file()), Set.of(), Progress.NONE))
                    .hasMessageContaining(bad.getKey());
        }
        assertThat(changes.getCount()).isZero();
        assertRestoresWhole(BackupChoice.NEWEST);
    }

    @Test
    void aKilledBackupFilePinsNothingThatIsWrittenAfterItsLeaseHasEnded() {
        simulate(4, 1, FormatVersion.LATEST);
        SimulatedProcess writer = simulated().newProcess();
        writer.start(() -> Backup.toFile(file()).run(VolumeClient.open(writer, cluster.config()), Pace.FULL_SPEED));
        while (backups().holds().isEmpty()) {
            cluster.host().env().sleep(Duration.ofNanos(100_000));
        }
        writer.kill();
        sleep(15);
        Stripe later = store();
        remove("f1");
        sleep(30);
        assertThat(backups().holds()).hasSize(1);
        assertThat(later.locations()).noneMatch(this::isStored);
    }

    @Test
    void aNewerBackupThatCannotBeReadIsLostOnlyOnTheOperatorsWord() {
        simulate(4, 1, FormatVersion.LATEST);
        succeed(Backup.toFile(file()));
        for (String node : simulated().listed(Role.DATA)) {
            keysOn(node, key -> key.space() == FragmentKey.FILE_SPACE)
                    .forEach(simulated().dataNode(node)::lose);
        }
        BackupChoice choice = new BackupChoice.File(file());
        assertThatThrownBy(() -> loseMetadataAndRestore(choice))
                .hasMessageContaining("cannot be read", "--discard-newer");
        assertThat(succeed(Restore.begin(
                                cluster.host(),
                                cluster.config(),
                                choice,
                                Set.of(Restore.Force.DISCARD_NEWER),
                                Progress.NONE))
                        .messages())
                .anyMatch(line -> line.contains("is not kept"));
    }
}
