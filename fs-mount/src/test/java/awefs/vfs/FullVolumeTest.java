package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.common.config.Role;
import awefs.common.model.Errno;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.status.StatusCheck;
import java.time.Duration;
import org.junit.jupiter.api.Test;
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
    void aBackupPinsOnlyWhatItHasUntilTheNextOne() {
        put(vfs, at("saved"), OLD);
        run(Backup.toNodes());
        put(vfs, at("later"), NEW);
        vfs.names().unlink(self, at("saved"));
        vfs.names().unlink(self, at("later"));
        sleep(10);
        assertThat(totals().stripeBytes())
                .isEqualTo(OLD.length)
                .isEqualTo(totals().retained().pinnedBytes());
        assertThat(run(Fsck.job()).messages()).isEmpty();
        assertThat(run(GarbageCollection.job()).counts()).containsEntry("unpinnedBytes", (long) OLD.length);
        assertThat(totals().stripeBytes()).isZero();
    }

    @Test
    void aFullVolumeGivesUpItsPinsAndSaysSo() {
        put(vfs, at("saved"), OLD);
        run(Backup.toNodes());
        sleep(1);
        fillTheNodes();
        assertFails(Errno.ENOSPC, () -> put(vfs, at("refused"), NEW));
        vfs.names().unlink(self, at("saved"));
        sleep(10);
        assertThat(totals().retained().pinnedBytes()).isPositive();

        put(vfs, at("next"), NEW);
        assertThat(get(vfs, at("next"))).isEqualTo(NEW);
        assertThat(StatusCheck.of(admin).advice()).anyMatch(line -> line.contains("pinned was released"));
        volume.listed(Role.DATA).forEach(node -> volume.dataNode(node).setFull(false));
        run(Backup.toNodes());
        assertThat(totals().retained().pinsGivenUp()).isFalse();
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
                .forEach(node -> node.setMaxFragments(node.keys().size()));
    }
}
