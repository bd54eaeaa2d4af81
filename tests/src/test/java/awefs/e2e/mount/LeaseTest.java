package awefs.e2e.mount;

import awefs.e2e.Machine;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;

/** What happens to locks and open files when a mount dies or pauses. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class LeaseTest {
    private Machine machine;

    @BeforeAll
    void start() {
        machine = Machine.withFuse();
        machine.sh("aweadm cluster up cluster -k 1 --meta-nodes 1 --lease 5s");
        machine.mount("cluster/volume.toml", "b", "");
    }

    @AfterAll
    void cleanUp() {
        if (machine != null) {
            machine.close();
        }
    }

    @Test
    void theLocksOfAKilledMountAreReleased() {
        machine.mount("cluster/volume.toml", "killed", "");
        machine.python("""
                held = open('killed/lock', 'w')
                fcntl.flock(held, fcntl.LOCK_EX)
                fcntl.lockf(held, fcntl.LOCK_EX)
                wanted = open('b/lock', 'w')
                time.sleep(6)
                fails(errno.EAGAIN, fcntl.flock, wanted, fcntl.LOCK_EX | fcntl.LOCK_NB)
                os.kill(int(get('killed.pid')), signal.SIGKILL)
                put('b/unrelated', b'not held up')
                fcntl.flock(wanted, fcntl.LOCK_EX)
                fcntl.lockf(wanted, fcntl.LOCK_EX | fcntl.LOCK_NB)
                os._exit(0)
                """);
    }

    @Test
    void aMountPausedPastItsLeaseIsFencedAndCarriesOn() {
        machine.mount("cluster/volume.toml", "paused", "");
        machine.python("""
                for name in 'locked', 'dirty', 'idle': put(f'b/{name}', b'old')
                # Large enough for fragments of its own, which go when it is erased.
                put('b/deleted', b'old' * 10000)
                locked, dirty, deleted, idle = (os.open(f'paused/{n}', os.O_RDWR) for n in ('locked', 'dirty', 'deleted', 'idle'))
                fcntl.flock(locked, fcntl.LOCK_EX)
                pid = int(get('paused.pid'))
                os.write(dirty, b'new')
                os.kill(pid, signal.SIGSTOP)
                try:
                    os.unlink('b/deleted')
                    with open('b/locked', 'wb') as rival:
                        fcntl.flock(rival, fcntl.LOCK_EX)
                        rival.write(b'rival')
                    # The lease has ended. Wait until the deleted file has been collected too.
                    time.sleep(4)
                finally:
                    os.kill(pid, signal.SIGCONT)

                fails(errno.EIO, os.write, locked, b'too late')
                fails(errno.EIO, os.fsync, dirty)
                fails(errno.EIO, os.pread, deleted, 3, 0)
                same(os.pread(idle, 3, 0), b'old')
                os.write(idle, b'new'); os.fsync(idle)
                put('paused/fresh', b'fresh')
                same([get(f'b/{n}') for n in ('locked', 'dirty', 'idle', 'fresh')], [b'rival', b'old', b'new', b'fresh'])
                same(get('paused/dirty'), b'old')
                """);
    }

    @Test
    void aFileStaysReadableAfterAnotherMountDeletesItAndIsFreedOnceClosed() {
        machine.mount("cluster/volume.toml", "holder", "");
        machine.python("""
                import json
                def stored(): return json.loads(sh('aweadm -c cluster status --json'))['storedBytes']
                data = os.urandom(10 << 20)
                put('b/doomed', data)
                with open('holder/doomed', 'rb') as f:
                    os.unlink('b/doomed')
                    time.sleep(6)
                    same(f.read(), data)
                    same(os.fstat(f.fileno()).st_nlink, 0)
                eventually(lambda: stored() < 1 << 20)
                """);
    }

    @Test
    void aMountWhoseClockIsAMonthAheadDoesNotWin() {
        machine.sh("""
                mkdir ahead
                LD_PRELOAD=$(echo /usr/lib/*/faketime/libfaketimeMT.so.1) FAKETIME=+30d FAKETIME_DONT_FAKE_MONOTONIC=1 \\
                    FAKETIME_FORCE_MONOTONIC_FIX=0 awefs mount cluster/volume.toml ahead
                """);
        machine.python("""
                put('ahead/clock', b'first')
                assert os.stat('ahead/clock').st_mtime > time.time() + 29 * 86400
                with open('b/clock', 'r+b') as f: f.write(b'later')
                same([get('ahead/clock'), get('b/clock')], [b'later'] * 2)
                sh('awefs umount ahead')
                """);
    }
}
