package awefs.e2e.mount;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.e2e.Machine;
import java.time.Duration;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("long")
class FullDiskTest {
    private final Machine machine = Machine.withFuse();

    @BeforeEach
    void mountASmallDisk() {
        Machine.assumeRoot();
        machine.sh("mkdir disk; mount -t tmpfs -o size=400M none disk");
    }

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    void aLocalVolumeSaysThatItsDiskIsFullAndGoesOnOnceThereIsRoom() {
        machine.mount("--local disk/volume", "mnt", "--log-file log -o timeout=3s,noupkeep");
        machine.python("""
            put('mnt/kept', b'precious'); put('mnt/doomed', bytes(50000))
            subprocess.run('cat /dev/zero >disk/filler', shell=True, stderr=subprocess.DEVNULL)
            def flood():
                for i in range(100): os.setxattr('mnt/kept', 'user.x', os.urandom(60000))
            fails(errno.EIO, flood)
            """);
        assertThat(machine.node("disk/volume", "m1").detail()).contains("its disk is full");
        machine.sh("rm disk/filler");
        await().atMost(Duration.ofMinutes(1))
                .until(() -> machine.status("disk/volume").isHealthy());
        assertThat(machine.sh("rm mnt/doomed; echo new >mnt/after; cat mnt/kept mnt/after"))
                .isEqualTo("preciousnew");
    }

    @Test
    void aFullNodeGetsBackWhatAFewDeletedSmallFilesHeld() {
        machine.mount("--local volume", "mnt", "-t 0 -k 1 --disk disk/store -o noupkeep");
        machine.python("""
            import itertools
            data = os.urandom(100000)
            def fill(lane):
                for i in itertools.count():
                    try: put(f'mnt/{lane}-{i}', data)
                    except OSError as e: return same(e.errno, errno.ENOSPC)
            together(*[lambda lane=lane: fill(lane) for lane in range(8)])
            """);
        machine.python("""
            def free(): return os.statvfs('disk').f_bavail * 4096
            doomed = sorted(os.listdir('mnt'))[::6]
            together(*[lambda lane=lane: [os.unlink('mnt/' + name) for name in doomed[lane::8]] for lane in range(8)])
            eventually(lambda: free() > (128 << 20) + len(doomed) * 70000)
            put('mnt/again', bytes(15 << 20))
            """);
        assertThat(machine.status("volume").health()).isEqualTo("ok");
    }

    @Test
    void whatDfShowsFitsAlthoughTheNodesShareTheDisk() {
        machine.mount("--local disk/volume", "mnt", "");
        machine.python("""
            available = os.statvfs('mnt').f_bavail * 4096
            assert available > 50 << 20
            fd = os.open('mnt/file', os.O_RDWR | os.O_CREAT)
            fails(errno.ENOSPC, os.posix_fallocate, fd, 0, available * 11 // 10)
            data = os.urandom(available * 9 // 10)
            os.posix_fallocate(fd, 0, len(data))
            with mmap.mmap(fd, 0) as pages: pages[:] = data
            os.close(fd); sh('awefs umount mnt; awefs mount disk/volume mnt')
            assert get('mnt/file') == data
            """);
    }
}
