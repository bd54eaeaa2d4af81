package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.VolumeClient;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeHome;
import awefs.model.fs.InodeId;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Volume;
import awefs.protocol.codec.StripeOps;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import awefs.upkeep.recode.Recoding;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.status.StatusCheck;
import com.google.protobuf.ByteString;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** What may happen in the middle of a reshape or a re-encryption. */
class RecodingTest extends MountBed {
    private static final int FILES = 20;
    private static final int FILE_BYTES = 40_000;

    /** A file takes four seconds. */
    private static final Pace SLOW = new Pace(false, FILE_BYTES / 4, Progress.NONE, Optional.empty());

    private final AtomicReference<Report> slowReport = new AtomicReference<>();
    private VolumeClient operator;
    private SimulatedProcess slowProcess;

    @BeforeEach
    void storeFiles() {
        volume.useOperatorsDirectory();
        operator = volume.client();
        succeed(Repair.job());
        ClientRegistry.add(operator.meta(), operator.connections(), operator.backups(), "lost");
        Vfs vfs = mount();
        IntStream.range(0, FILES).forEach(i -> put(vfs, link(InodeId.ROOT, i), bytes(i, FILE_BYTES)));
        sleep(3);
    }

    private Report attempt(Job job) {
        return job.run(operator, Pace.FULL_SPEED);
    }

    private void succeed(Job job) {
        Report report = attempt(job);
        assertThat(report.ok()).as("%s", report).isTrue();
    }

    private CompletableFuture<Void> startSlowly(Job job) {
        slowProcess = volume.newProcess();
        CompletableFuture<Void> ended = slowProcess.start(() -> {
            try (VolumeClient own = VolumeClient.open(slowProcess, volume.config())) {
                slowReport.set(job.run(own, SLOW));
            } catch (RefusedException overtaken) {
                assertThat(overtaken).hasMessageContaining("has taken over");
            }
        });
        sleep(20);
        assertThat(ended).isNotDone();
        return ended;
    }

    private void requireShape(int k) {
        assertThat(operator.meta().volume().redundancy().k()).isEqualTo(k);
        assertThat(operator.meta()
                        .ask(StripeOps.page(ByteString.EMPTY, 1000, false))
                        .stripes())
                .allMatch(stripe -> stripe.fragments().size() == 2 + k)
                .filteredOn(stripe -> !stripe.id().isBackupPart())
                .hasSize(FILES);
    }

    private void loseTheMetadataAndRestore() {
        volume.listed(Role.META).forEach(volume::wipe);
        volume.listed(Role.META).forEach(volume::start);
        Job restore = Restore.begin(volume.host(), volume.config(), BackupChoice.NEWEST, Set.of(), Progress.NONE);
        operator = volume.client();
        succeed(restore);
        requireWhole();
    }

    private void requireWhole() {
        Vfs vfs = mount();
        IntStream.range(0, FILES)
                .forEach(i -> assertThat(get(vfs, link(InodeId.ROOT, i))).isEqualTo(bytes(i, FILE_BYTES)));
    }

    @Test
    void aSecondRunIsRefusedAndTheFirstFinishes() {
        CompletableFuture<Void> first = startSlowly(Recoding.reshaping(1));
        Report second = attempt(Recoding.reshaping(2));
        assertThat(second.ok()).isFalse();
        assertThat(second.messages()).singleElement().asString().contains("is running");

        volume.await(first);
        assertThat(slowReport.get().ok()).isTrue();
        requireShape(1);
    }

    @Test
    void aClientWithoutASlotIsRefusedBeforeItChangesAnything() {
        Path bundle = ClientRegistry.add(operator.meta(), operator.connections(), operator.backups(), "late");
        new VolumeHome(operator.config().directory())
                .clientBundles()
                .writeClientBundle(operator.config(), "late", EnrolledClient.NO_SLOT);
        Volume before = operator.meta().volume();

        try (VolumeClient late = VolumeClient.open(volume.host(), volume.configIn(bundle))) {
            assertThatThrownBy(() -> Recoding.reshaping(1).run(late, Pace.FULL_SPEED))
                    .hasMessageContaining("no register slot");
        }
        assertThat(operator.meta().volume().settings()).isEqualTo(before.settings());
        assertThat(operator.meta().volume().redundancy()).isEqualTo(before.redundancy());
        assertThat(StatusCheck.of(operator).advice()).noneMatch(line -> line.contains("reshape"));
    }

    @Test
    void aRunThatSleptWhileAnotherTookOverReportsNoSuccess() {
        CompletableFuture<Void> first = startSlowly(Recoding.reshaping(1));
        slowProcess.pause(Duration.ofSeconds(60));
        succeed(Recoding.reshaping(2));

        volume.await(first);
        assertThat(slowReport.get()).isNull();
        requireShape(2);
        requireWhole();
    }

    @Test
    void aRestoreInTheMiddleIsWhole() {
        succeed(Backup.toNodes());
        startSlowly(Recoding.reencryption(true));
        slowProcess.kill();
        assertThat(operator.meta().state().totals().bytesUnder(1))
                .isBetween((long) FILE_BYTES, (FILES - 1L) * FILE_BYTES);

        loseTheMetadataAndRestore();
        assertThat(StatusCheck.of(operator).advice()).anyMatch(line -> line.contains("key reencrypt"));

        succeed(Recoding.reencryption(false));
        loseTheMetadataAndRestore();
        assertThat(StatusCheck.of(operator).advice()).isEmpty();

        assertThat(operator.meta().state().totals().stripeBytes()).isEqualTo(FILES * FILE_BYTES);
    }

    @Test
    void aReencryptionThatALaterRotationOvertakesLeavesTheJobUnfinished() {
        CompletableFuture<Void> first = startSlowly(Recoding.reencryption(true));
        ClientRegistry.revoke(operator.meta(), operator.connections(), "lost");
        assertThat(attempt(Recoding.reencryption(true)).ok()).isFalse();

        volume.await(first);
        assertThat(slowReport.get()).isNull();
        assertThat(StatusCheck.of(operator).advice()).anyMatch(line -> line.contains("key reencrypt"));
    }

    @Test
    void reencryptingOntoAKeyThatARevokedClientHasIsNoSuccess() {
        CompletableFuture<Void> running = startSlowly(Recoding.reencryption(true));
        ClientRegistry.revoke(operator.meta(), operator.connections(), "lost");
        volume.await(running);
        assertThat(List.of(slowReport.get(), attempt(Recoding.reencryption(false))))
                .allSatisfy(report -> {
                    assertThat(report.ok()).isFalse();
                    assertThat(report.messages()).anyMatch(line -> line.endsWith("key rotate --reencrypt"));
                });

        succeed(Recoding.reencryption(true));
        assertThat(operator.meta().state().totals().bytesUnder(2)).isEqualTo(FILES * FILE_BYTES);
    }
}
