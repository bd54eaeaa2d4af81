package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.config.identity.Role;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.status.StatusCheck;
import awefs.vfs.kernel.OpenFlags;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What backups pin, and how a full volume gets its room back. */
class FullVolumeTest extends MountBed {
    private static final byte[] OLD = bytes(1, 20_000);
    private static final byte[] NEW = bytes(2, 30_000);

    private final Vfs vfs = mount();

    private static Link at(String name) {
        return link(InodeId.ROOT, name);
    }

    @Test
    void aBackupFilePinsOnlyWhatItHasUntilItIsForgotten(@TempDir Path directory) {
        put(vfs, at("saved"), OLD);
        run(Backup.toFile(directory.resolve("backup")));
        put(vfs, at("later"), NEW);
        vfs.names().unlink(self, at("saved"));
        vfs.names().unlink(self, at("later"));
        sleep(20);
        run(GarbageCollection.job());
        assertThat(totals().stripeBytes())
                .isEqualTo(OLD.length)
                .isEqualTo(totals().retained().pinnedBytes());
        assertThat(run(Fsck.job()).messages()).isEmpty();

        fillTheNodes();
        assertFails(Errno.ENOSPC, () -> put(vfs, at("refused"), NEW));
        String hold = admin.meta().state().backups().holds().get(0).name();
        assertThat(StatusCheck.of(admin).advice()).anyMatch(line -> line.endsWith("aweadm backup forget " + hold));
        assertThat(run(Backup.forget(hold)).counts()).containsEntry("unpinnedBytes", (long) OLD.length);
        put(vfs, at("next"), NEW);
        assertThat(totals().stripeBytes()).isEqualTo(NEW.length);
    }

    @Test
    void aFullVolumeIsEmptiedWithoutGivingItsBackupUp() {
        put(vfs, at("saved"), OLD);
        put(vfs, at("doomed"), OLD);
        run(Backup.toNodes());
        fillTheNodes();
        assertFails(Errno.ENOSPC, () -> put(vfs, at("refused"), NEW));
        vfs.names().unlink(self, at("doomed"));
        put(vfs, at("next"), NEW);

        volume.loseReplicas();
        Job restore = Restore.begin(volume.host(), volume.config(), BackupChoice.NEWEST, Set.of(), Progress.NONE);
        assertThat(restore.run(volume.client(), Pace.FULL_SPEED).ok()).isTrue();
        assertThat(get(mount(), at("saved"))).isEqualTo(OLD);
    }

    @Test
    void nodesThatAreTooFullForABackupFreeNothingUntilTheOperatorGivesItUp() {
        put(vfs, at("doomed"), OLD);
        run(Backup.toNodes());
        String newest = admin.meta().state().backups().marks().get(0).name();
        assertThatThrownBy(() -> run(Backup.forget(newest))).hasMessageContaining("only when the nodes are too full");

        volume.listed(Role.DATA).forEach(node -> volume.dataNode(node).setRefusesBackups(true));
        vfs.names().unlink(self, at("doomed"));
        sleep(30);
        assertThat(StatusCheck.of(admin).backup()).isEqualTo("failing");
        assertThat(volume.dataNode("d1").dataKeys()).hasSize(1);

        run(Backup.forget(newest));
        assertThat(volume.dataNode("d1").dataKeys()).isEmpty();
        volume.listed(Role.DATA).forEach(node -> volume.dataNode(node).setRefusesBackups(false));
        sleep(15);
        assertThat(StatusCheck.of(admin).health()).isEqualTo("ok");
        assertThat(admin.meta().state().backups().chain().links()).hasSize(1);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aWriteToAFullVolumeWaitsForTheRoomThatADeletionMakes(boolean pinned) {
        put(vfs, at("doomed"), OLD);
        if (pinned) {
            run(Backup.toNodes());
        }
        sleep(1);
        fillTheNodes();
        vfs.names().unlink(self, at("doomed"));

        put(vfs, at("next"), NEW);
        assertThat(get(vfs, at("next"))).isEqualTo(NEW);

        sleep(20);
        vfs.names().unlink(self, at("next"));
        put(vfs, at("once more"), NEW);
    }

    @Test
    void aDeletedFileThatStaysOpenDelaysOnlyTheFirstRefusal() {
        Descriptor open = vfs.files().open(self, put(vfs, at("doomed"), OLD), new OpenFlags(0));
        sleep(1);
        fillTheNodes();
        vfs.names().unlink(self, at("doomed"));
        assertFails(Errno.ENOSPC, () -> put(vfs, at("first"), NEW));

        long startNanos = volume.simulator().nowNanos();
        assertFails(Errno.ENOSPC, () -> put(vfs, at("second"), NEW));
        assertThat(Duration.ofNanos(volume.simulator().nowNanos() - startNanos)).isLessThan(Duration.ofMillis(500));
        vfs.files().release(open);
    }

    private void fillTheNodes() {
        volume.listed(Role.DATA).stream()
                .map(volume::dataNode)
                .forEach(node -> node.setMaxFragments(node.dataKeys().size()));
    }
}
