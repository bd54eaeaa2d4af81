package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.session.Session;
import awefs.config.identity.Role;
import awefs.config.volume.VolumeConfig;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Mode;
import awefs.upkeep.UpkeepScheduler;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Report;
import awefs.upkeep.repair.Repair;
import awefs.vfs.kernel.OpenFlags;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What writes move over a slow line, and what they leave behind. The times are the simulator's. */
class SlowWriteTest extends LinkBed {
    /** With upkeep running, and another client that would end a silent lease. */
    private Outcome write(int writers, int bytes) {
        Vfs mount = mount();
        Session session = client.sessions().current();
        UpkeepScheduler upkeep = new UpkeepScheduler(client);
        volume.await(volume.client().sessions().joined());
        Outcome outcome =
                measure(volume.network().up, writers, bytes, file -> write(mount, file, MountBed.bytes(file, bytes)));
        upkeep.close();
        assertThat(session.isFenced()).isFalse();
        unmount(mount);
        return outcome;
    }

    private long degraded() {
        return volume.client().meta().state().totals().degraded();
    }

    @ParameterizedTest(name = "{0} Mbit/s, {1} ms, k = {2}, {3} writers of {4} MiB")
    @CsvSource({"20,80,2,1,24", "20,80,4,6,8", "200,20,2,1,48", "20,80,1,1,16", "1,200,2,1,12"})
    void eachFragmentCrossesOnceAndNothingIsLeftToRepair(
            int megabits, int roundTrip, int k, int writers, int mebibytes) {
        start(k, 3);
        narrow(megabits, roundTrip);
        double expansion = (k + 2.0) / k;

        Outcome outcome = write(writers, mebibytes * MIB);

        assertThat(outcome.bytesPerByte() / expansion).isBetween(0.95, 1.05);
        assertThat(outcome.rate() * expansion).isGreaterThan(0.85);
        assertThat(degraded()).isZero();
    }

    @Test
    void aNodeThatGetsLessOfTheLineIsWaitedFor() {
        start(2, 1);
        narrow(20, 80);
        volume.network().up.setNodeLimit(node -> node.equals("d1") ? lineRate / 6 : lineRate);

        assertThat(write(1, 160 * MIB).bytesPerByte()).isLessThan(2.05);

        assertThat(degraded()).isZero();
    }

    @ParameterizedTest
    @ValueSource(doubles = {1e-4, 0.02})
    void aNodeThatCrawlsHoldsNoWriterUp(double share) {
        start(2, 1);
        narrow(20, 80);
        volume.network().up.setNodeLimit(node -> node.equals("d1") ? share * lineRate : lineRate);
        assertThat(write(1, 48 * MIB).rate() * 2).isGreaterThan(0.85);
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 4})
    void aBacklogOfSmallFilesCostsNoLease(int replicas) {
        start(2, replicas);
        SettingsChange.apply(
                volume.client().meta(),
                volume.client().connections(),
                settings -> settings.with("durability", "fsync"));
        Vfs mount = mount();
        Session session = client.sessions().current();
        InodeId directory = mount.names()
                .make(self, MountBed.link(InodeId.ROOT, "many"), Mode.DIRECTORY | 0755, 0, 0)
                .id();
        write(mount, 0, MountBed.bytes(0, 100));
        narrow(2.0 * replicas, 80);

        for (int i = 0; i < 150; i++) {
            Descriptor file = mount.files()
                    .create(self, MountBed.link(directory, i), 0644, 0, OpenFlags.WRITE_ONLY)
                    .descriptor();
            file.write(self, 0, ByteBuffer.wrap(MountBed.bytes(i, 60_000)), OpenFlags.WRITE_ONLY);
            mount.files().close(self, file, 0);
            mount.files().release(file);
        }
        mount.sync(self);

        assertThat(session.isFenced()).isFalse();
    }

    @Test
    void aLineThatIsDownFailsAWriteAtTheTimeout() {
        start(2, 1);
        Vfs mount = mount();
        write(mount, 0, MountBed.bytes(0, MIB));
        volume.listed(Role.DATA)
                .forEach(node -> volume.intercept(node, honest -> request -> new CompletableFuture<>()));
        long startNanos = volume.host().nanoTime();

        MountBed.assertFails(Errno.EIO, () -> write(mount, 1, MountBed.bytes(1, MIB)));

        assertThat(Duration.ofNanos(volume.host().nanoTime() - startNanos).toSeconds())
                .isBetween(60L, 65L);
    }

    @Test
    void aWriteThatHangsIsSentAgain() {
        start(2, 1);
        narrow(20, 80);
        Set<String> hung = new HashSet<>();
        List.of("d1", "d2")
                .forEach(node -> volume.intercept(
                        node,
                        honest -> request -> request.payload().length > MIB && hung.add(node)
                                ? new CompletableFuture<>()
                                : honest.handle(request)));

        write(1, 4 * MIB);

        assertThat(hung).hasSize(2);
        assertThat(degraded()).isZero();
    }

    @Test
    void aFragmentThatArrivedUnheardIsRecordedAndNotSentAgain() {
        start(2, 1);
        volume.intercept(
                "d1",
                honest -> request -> request.payload().length > MIB
                        ? honest.handle(request).thenCompose(stored -> new CompletableFuture<>())
                        : honest.handle(request));
        store(1, 4 * MIB);
        volume.intercept("d1", UnaryOperator.identity());
        assertThat(degraded()).isOne();
        long sent = volume.network().up.carriedBytes();

        Report repair = Repair.job().run(volume.client(), Pace.FULL_SPEED);

        assertThat(repair.counts())
                .containsEntry("lateFragments", 1L)
                .containsEntry("fragments", 0L)
                .containsEntry("degradedStripes", 0L);
        assertThat(volume.network().up.carriedBytes() - sent).isLessThan(MIB / 8);
    }

    @Test
    void anotherClientsUpkeepLeavesAWritersLateFragmentsToIt() {
        start(2, 1);
        UpkeepScheduler other = new UpkeepScheduler(volume.client());
        volume.host().sleep(Duration.ofSeconds(5));
        narrow(20, 80);
        volume.network().up.setNodeLimit(node -> node.equals("d1") ? lineRate / 4.5 : lineRate);
        Vfs mount = mount();

        Outcome outcome =
                measure(volume.network().up, 1, 32 * MIB, any -> write(mount, 0, MountBed.bytes(0, 32 * MIB)));

        other.close();
        assertThat(outcome.bytesPerByte()).isLessThan(2.05);
    }

    @Test
    void aVolumeThatAnswersSlowlyOpensAndOneThatRefusesFailsSoon() {
        start(2, 1);
        volume.intercept("m1", volume.late(Duration.ofSeconds(8)));
        assertThat(volume.client(volume.config().withTimeout(VolumeConfig.DEFAULT_TIMEOUT))
                        .meta()
                        .volume()
                        .members())
                .hasSize(5);

        volume.stop("m1");
        assertThatThrownBy(this::mount).hasMessageContaining("within 10 s");
    }
}
