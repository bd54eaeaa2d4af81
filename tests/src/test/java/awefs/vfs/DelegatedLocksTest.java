package awefs.vfs;

import static awefs.model.fs.LockRequest.Type.EXCLUSIVE;
import static awefs.model.fs.LockRequest.Type.SHARED;
import static awefs.model.fs.LockRequest.Type.UNLOCK;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.replicas.FencedException;
import awefs.config.identity.Role;
import awefs.directory.ClientId;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.LockRequest;
import awefs.model.fs.Name;
import awefs.protocol.codec.DelegationOps;
import awefs.protocol.codec.Grant;
import awefs.protocol.codec.NameOps;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.snapshot.SnapshotJobs;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.BitSet;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** With {@code durability = "fsync"}, a program that keeps locking one file need not wait for a commit each time. */
class DelegatedLocksTest extends MountBed {
    private static final OpenFlags READ_WRITE = new OpenFlags(2);
    private static final long OWNER = 1;
    private static final long RIVAL = 2;

    private Mounted holder;
    private Vfs a;
    private Vfs b;
    private Descriptor onA;
    private Descriptor onB;

    @BeforeEach
    void delegateTheLocksOfAFileThatTwoMountsHaveOpen() {
        SettingsChange.apply(admin.meta(), admin.connections(), settings -> settings.with("durability", "fsync"));
        holder = mountApart("the holder");
        a = holder.vfs();
        b = mount();
        InodeId file = put(b, link(InodeId.ROOT, "database"), bytes(1, 100));
        onA = a.files().open(self, file, READ_WRITE);
        onB = b.files().open(self, file, READ_WRITE);
        lock(a, onA, OWNER, SHARED, 0, 0);
        lock(a, onA, OWNER, SHARED, 5, 9);
        batches.clear();
    }

    private void lock(Vfs on, Descriptor file, long owner, LockRequest.Type type, long start, long last) {
        on.locks().set(self, file, new LockRequest(owner, false, type, start, last, 0), false);
    }

    private boolean isLocked(Vfs on, Descriptor file, long position) {
        return on.locks()
                .test(self, file, new LockRequest(RIVAL, false, EXCLUSIVE, position, position, 0))
                .isPresent();
    }

    @Test
    void aRunOfLocksSharesAFewCommitsAndLeavesWhatSingleOnesWould() {
        Random random = new Random(1);
        BitSet locked = new BitSet();
        locked.set(0);
        locked.set(5, 10);
        for (int i = 0; i < 200; i++) {
            int start = random.nextInt(10);
            int last = start + random.nextInt(10 - start);
            boolean takes = random.nextInt(4) == 0;
            lock(a, onA, OWNER, takes ? EXCLUSIVE : UNLOCK, start, last);
            locked.set(start, last + 1, takes);
            assertThat(onA.locks.owners().isEmpty()).isEqualTo(locked.isEmpty());
        }
        assertThat(batches).hasSizeLessThan(5);

        for (int position = 0; position < 10; position++) {
            assertThat(isLocked(b, onB, position)).isEqualTo(locked.get(position));
        }
    }

    @Test
    void anotherMountMeetsAQueuedLockAndGetsOneWhoseReleaseIsQueued() {
        lock(a, onA, OWNER, EXCLUSIVE, 20, 20);
        lock(a, onA, OWNER, UNLOCK, 0, 9);
        assertThat(batches).isEmpty();

        lock(b, onB, RIVAL, EXCLUSIVE, 0, 9);
        assertFails(Errno.EAGAIN, () -> lock(b, onB, RIVAL, SHARED, 20, 20));
        assertFails(Errno.EAGAIN, () -> lock(a, onA, OWNER, SHARED, 5, 5));
    }

    @Test
    void soDoesAnotherProgramOnTheSameMount() {
        lock(a, onA, OWNER, EXCLUSIVE, 20, 20);
        assertThat(isLocked(a, onA, 20)).isTrue();

        lock(a, onA, RIVAL, EXCLUSIVE, 30, 30);
        assertFails(Errno.EAGAIN, () -> lock(a, onA, OWNER, SHARED, 30, 30));
        assertFails(Errno.EAGAIN, () -> lock(a, onA, OWNER, SHARED, 30, 30));
    }

    @Test
    void aQueuedLockStillShowsWhatAnotherMountWroteWithoutOne() {
        onB.write(self, 0, ByteBuffer.wrap(bytes(2, 200)), READ_WRITE);
        onB.sync(self);

        lock(a, onA, OWNER, EXCLUSIVE, 20, 20);

        ByteBuffer read = ByteBuffer.allocate(200);
        onA.read(self, 0, read);
        assertThat(read.array()).isEqualTo(bytes(2, 200));
    }

    @Test
    void aQueuedLockFailsIfItsMountLosesTheLeaseBeforeTheCallReturns() {
        lock(a, onA, OWNER, UNLOCK, 0, Long.MAX_VALUE);
        volume.listed(Role.META).forEach(volume::stop);
        CompletableFuture<Void> locking = holder.process()
                .start(() -> assertThatThrownBy(() -> lock(a, onA, OWNER, EXCLUSIVE, 0, 0))
                        .isInstanceOf(FencedException.class));
        volume.host().sleep(Duration.ofMillis(10));
        holder.process().pause(Duration.ofSeconds(17));
        volume.listed(Role.META).forEach(volume::start);

        lock(b, onB, RIVAL, EXCLUSIVE, 0, 0);
        volume.await(locking);
    }

    @Test
    void aCallThatIsInterruptedWhileADeadHolderHasTheLocksTakesNoneLater() {
        holder.process().kill();
        Caller interrupted = new Caller(volume.host(), 0, 0, -1, () -> true);
        LockRequest wanted = new LockRequest(OWNER, false, EXCLUSIVE, 0, 0, 0);

        // The dead holder's lease must outlast the time after which any signal ends a wait.
        volume.host()
                .after(Duration.ofSeconds(2), () -> volume.listed(Role.META).forEach(volume::stop));

        assertFails(Errno.EINTR, () -> b.locks().set(interrupted, onB, wanted, true));

        volume.listed(Role.META).forEach(volume::start);
        sleep(30);
        assertThat(isLocked(b, onB, 0)).isFalse();
    }

    /** The admin client is a holder that has closed the file, and whose changes are still on their way. */
    private Grant delegateLocksToAdmin(InodeId file) {
        ClientId client = volume.await(admin.sessions().joined()).id();
        return admin.meta()
                .run(DelegationOps.asking(
                        NameOps.setLock(client, file, LockRequest.wholeFile(OWNER, false, SHARED)),
                        Grant.Request.forLocksOf(file),
                        "admin"))
                .grant()
                .orElseThrow();
    }

    @Test
    void aDeletedFileIsErasedOnlyOnceItsLocksAreReturned() {
        delegateLocksToAdmin(put(b, link(InodeId.ROOT, "doomed"), bytes(2, 100)));
        b.names().unlink(self, link(InodeId.ROOT, "doomed"));
        sleep(20);
        assertThat(totals().orphans()).isOne();

        admin.meta().run(DelegationOps.giveBack(0));
        sleep(20);
        assertThat(totals().orphans()).isZero();
    }

    @Test
    void inodeNumbersThatASnapshotCoversAreNotGivenOutAgain() {
        Grant grant = delegateLocksToAdmin(put(b, link(InodeId.ROOT, "locked"), bytes(2, 100)));
        SnapshotJobs.create(admin.meta(), Name.of("s"));
        admin.meta().run(DelegationOps.giveBack(grant.firstInode()));

        assertThat(mkdir(b, link(InodeId.ROOT, "later")).value()).isGreaterThanOrEqualTo(grant.endInode());
    }

    @Test
    void aHolderThatSleptTakesNoLockByItsOldDelegationAndHasLostNoFiles() {
        lock(a, onA, OWNER, UNLOCK, 0, Long.MAX_VALUE);
        holder.process().pause(Duration.ofSeconds(15));
        lock(b, onB, RIVAL, EXCLUSIVE, 0, 9);

        assertFails(Errno.EAGAIN, () -> lock(a, onA, OWNER, SHARED, 5, 5));
        put(a, link(InodeId.ROOT, "later"), bytes(3, 10));
    }
}
