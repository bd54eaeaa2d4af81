package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.VolumeClient;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.snapshot.SnapshotJobs;
import awefs.vfs.kernel.OpenFlags;
import java.nio.ByteBuffer;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** {@code O_TMPFILE}. */
class UnnamedFileTest extends MountBed {
    private static final byte[] DATA = bytes(1, 20_000);
    private static final Link NAME = link(InodeId.ROOT, "name");

    private final Vfs vfs = mount();

    private Descriptor writeUnnamed() {
        Descriptor file = vfs.files()
                .createUnnamed(self, InodeId.ROOT, 0600, 0, OpenFlags.WRITE_ONLY)
                .descriptor();
        file.write(self, 0, ByteBuffer.wrap(DATA), OpenFlags.WRITE_ONLY);
        file.sync(self);
        return file;
    }

    @Test
    void oneThatIsNeverLinkedIsErased() {
        Descriptor file = writeUnnamed();
        sleep(30);
        assertThat(totals().stripeBytes()).isEqualTo(DATA.length);
        vfs.files().release(file);
        sleep(30);
        assertThat(totals().stripeBytes()).isZero();
        assertThat(totals().orphans()).isZero();
    }

    @Test
    void oneThatIsLinkedAfterABackupAndASnapshotIsAFileLikeAnyOther() {
        Descriptor file = writeUnnamed();
        run(Backup.toNodes());
        SnapshotJobs.create(admin.meta(), Name.of("before"));
        vfs.names().link(self, file.inode(), NAME);
        vfs.files().release(file);
        sleep(30);
        run(GarbageCollection.job());
        assertThat(run(Fsck.job()).messages()).isEmpty();
        assertThat(totals().orphans()).isZero();

        volume.loseReplicas();
        Job restore = Restore.begin(volume.host(), volume.config(), BackupChoice.NEWEST, Set.of(), Progress.NONE);
        VolumeClient restored = volume.client();
        assertThat(restore.run(restored, Pace.FULL_SPEED).ok()).isTrue();
        Vfs after = mount();
        assertThat(get(after, NAME)).isEqualTo(DATA);

        after.names().unlink(self, NAME);
        sleep(30);
        SnapshotJobs.deletion(Name.of("before")).run(volume.client(), Pace.FULL_SPEED);
        sleep(30);
        assertThat(volume.client().meta().state().totals().stripeBytes()).isZero();
    }
}
